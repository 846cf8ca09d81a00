// Asks Python for frames, one at a time. All the views of one comparison share one loop.

const FRAME_MS = 40
const PATIENCE_MS = 4000
const loops = new WeakMap()

export function render({model, view, el}) {
  const doc = view.model.document
  if (!loops.has(doc)) loops.set(doc, {})
  const loop = loops.get(doc)[model.comparison] ??= startLoop(doc)
  const echo = {model, el, part: view.el.getRootNode().host ?? el}
  model.on("frame", () => loop.receive(model.frame))
  model.on("version", () => loop.wake(model.version))
  model.on("remove", () => loop.leave(echo))
  loop.join(echo)
  equip(echo.part, model, view, loop.press)
}

function startLoop(doc) {
  const echoes = new Set(), presses = [], name = Math.random()
  let count = 0, frames = 0, sentAt = 0, timer = null, painted = Promise.resolve(), last = {}
  let asking = null, again = false, acted = false, lost = false

  function later(act, delay) {
    clearTimeout(timer)
    timer = setTimeout(act, delay)
  }

  function report(data) {
    for (const {el} of echoes) Object.assign(el.dataset, data)
  }

  function request(patience = PATIENCE_MS) {
    const shown = [...echoes].filter(({el}) => el.isConnected)
    if (lost) return
    // JupyterLab takes a cell out of the page while it is scrolled away.
    if (!(asking = shown[0])) return echoes.size && later(request, 300)
    again = false
    sentAt = performance.now()
    const views = shown.map(({model}) => model.view), secret = last.reload && visitor() || ""
    asking.model.send_msg({serial: `${name} ${++count}`, frames, views, presses: presses.splice(0), visitor: secret})
    later(() => {
      if (patience > PATIENCE_MS || !frames) silence()
      request(Math.min(2 * patience, 60000))
    }, patience)
  }

  // Panel holds a widget's change back for 50 ms, unless a message follows it.
  function ask() {
    report({busy: true})
    if (asking) again = true
    else request()
  }

  function receive(frame) {
    if (!frame.serial?.startsWith(name)) return
    if (frame.stale) return retire()
    say("")
    if (frame.serial !== `${name} ${count}`) return
    if (frame.version === undefined) return later(request, 5)
    last = frame
    clearTimeout(timer)
    if (typeof frame.link === "string") showAddress(frame.link)
    else if (frame.reload) showAddress(withParameter(frame.reload[0], frame.keeps ? frame.reload[1] : null))
    // Python makes the next frame while this one is painted, and never more. So a hidden tab asks for nothing.
    painted.then(() => {
      painted = new Promise((resolve) => requestAnimationFrame(resolve))
      report({frames: ++frames, busy: frame.busy || again})
      asking = null
      const early = sentAt + Math.max(FRAME_MS, frame.period) - performance.now()
      if (again || (frame.busy && early <= 0)) request()
      else if (frame.busy) later(request, early)
    })
  }

  function say(text) {
    for (const [index, {el}] of [...echoes].entries()) {
      if (el.textContent !== (index ? "" : text)) el.textContent = index ? "" : text
      el.role = "status"
      el.classList.toggle("inside", inNotebook())
    }
  }

  function retire() {
    lost = true
    clearTimeout(timer)
    say("This output is out of date. Run the cell again.")
    for (const {part, el} of echoes) {
      for (const child of part.shadowRoot?.children ?? []) {
        if (child.inert = child !== el.getRootNode().host) child.style.opacity = 0.4
      }
    }
  }

  // After a laptop's sleep a socket can be dead without having closed. Then the server answers only by HTTP.
  async function silence() {
    if (inNotebook()) say("Python does not answer. If it is not busy with another cell, run this cell again.")
    else if (acted || frames) say("Python does not answer. It may be busy or have stopped, or this page was saved.")
    const before = frames
    if (last.reload && await serverAnswers()) setTimeout(() => frames === before && reload(), PATIENCE_MS)
  }

  async function reload() {
    if (lost) return
    lost = true
    say("The connection was lost. This page reloads, with its settings, once the server answers.")
    do await new Promise((resolve) => setTimeout(resolve, 1000)); while (!await serverAnswers())
    // Each comparison on the page adds its own settings before any of them leaves.
    if (last.reload) showAddress(withParameter(...last.reload))
    setTimeout(() => location.reload(), 300)
  }

  doc.on_change(({attr, sync}) => {
    if (!sync || !["value", "value_throttled", "active"].includes(attr)) return
    acted = true
    queueMicrotask(ask)
  })
  doc.on_event("connection_lost", reload)
  return {
    receive,
    press: (action) => { presses.push(action); ask() },
    wake: (version) => version > (last.version ?? -1) && ask(),
    join: (echo) => { echoes.add(echo); setTimeout(ask) },
    leave: (echo) => { echoes.delete(echo); if (echo === asking) later(request, 0) },
  }
}

function inNotebook() {
  return Boolean(document.getElementById("jupyter-config-data"))
}

// A request for one of Bokeh's scripts starts no session.
function serverAnswers() {
  const script = document.querySelector("script[src*='bokeh']")?.src
  const address = script?.startsWith(location.origin) ? script : location.href
  return fetch(address, {method: "HEAD", cache: "no-store"}).then(({status}) => status < 500, () => false)
}

function withParameter(key, value) {
  const query = new URLSearchParams(location.search)
  if (value === null && !query.has(key)) return location.search.slice(1)
  value === null ? query.delete(key) : query.set(key, value)
  return query.toString()
}

// Panel's own `location` would add every step of a drag to the browser's history.
function showAddress(query) {
  if (query === location.search.slice(1)) return
  try { history.replaceState(null, "", (query ? `?${query}` : location.pathname) + location.hash) } catch {}
}

// The secret by which the server keeps uploads for this browser alone.
function visitor() {
  try {
    const read = () => document.cookie.match(/(?:^|; )pdexplore=(\w+)/)?.[1]
    const secret = crypto.getRandomValues(new BigUint64Array(2)).join("x")
    if (!read()) document.cookie = `pdexplore=${secret}; path=/; SameSite=Lax`
    return read()
  } catch {}
}
