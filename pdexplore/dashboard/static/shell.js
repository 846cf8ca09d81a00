// Asks Python for frames, one at a time, and sends the user's actions along with the requests.

const FRAME_MS = 66
const PATIENCE_MS = 4000

export function render({model, view, el}) {
  el.innerHTML = model.skeleton
  const page = el.firstElementChild
  page.querySelector("[data-slot=curves]").append(model.get_child("curves"))
  page.querySelector("[data-slot=detail]").append(model.get_child("detail"))
  linkZoom(page)

  const regions = {}
  const queue = []
  const unanswered = new Set()
  let serial = 0, frames = 0, sentAt = 0, timer = null, painted = Promise.resolve()
  let waiting = false, whole = true, acted = false, dragged = null, typed = null, missingSince = null

  const isBusy = (input) => input === dragged || input === typed || queue.some(({name}) => name === input.dataset.name)

  function later(act, delay) {
    clearTimeout(timer)
    timer = setTimeout(act, delay)
  }

  async function request({withActions = true, patience = PATIENCE_MS} = {}) {
    waiting = true
    clearTimeout(timer)
    // A request takes at most one piece of a file.
    const actions = withActions && frames ? queue.splice(0, queue.findIndex(({blob}) => blob) + 1 || queue.length) : []
    for (const action of actions.filter(({blob}) => blob)) action.blob = await base64Of(action.blob)
    sentAt = performance.now()
    model.send_msg({serial: ++serial, actions, whole, query: frames ? "" : location.search})
    unanswered.add(serial)
    whole = false
    later(() => {
      page.querySelector(".silent").hidden = patience < 2 * PATIENCE_MS
      request({withActions: false, patience: Math.min(2 * patience, 60000)})
    }, patience)
  }

  function act(action) {
    const last = queue.at(-1)
    if (last?.more && last.name === action.name) queue.pop()
    queue.push(action)
    acted = true
    if (!waiting) request()
  }

  function draw(frame) {
    for (const name of Object.keys(regions)) if (!frame.names.includes(name)) delete regions[name]
    if (acted) forgetControls(page)
    acted = queue.length > 0
    fillRegions(page, Object.assign(regions, frame.regions), isBusy)
    if (model.linked && frame.query !== location.search.slice(1) && !dragged) {
      history.replaceState(null, "", frame.query ? `?${frame.query}` : location.pathname)
    }
    for (const [name, content] of frame.downloads) download(name, content)
    if (frame.clipboard) navigator.clipboard?.writeText(frame.clipboard).catch(() => {})
    Object.assign(page.dataset, {frames: ++frames, busy: frame.busy || queue.length > 0 || frame.serial !== serial})
    // Figures travel apart from the frames. If they stay away, ask for everything.
    const complete = frame.figures.every((id) => view.model.document?.get_model_by_id(id))
    missingSince = complete ? null : missingSince ?? performance.now()
    if (missingSince !== null && performance.now() - missingSince > PATIENCE_MS) [whole, missingSince] = [true, null]
  }

  model.on("msg:custom", (frame) => {
    page.querySelector(".silent").hidden = true
    if (frame.regions) draw(frame)
    unanswered.delete(frame.serial)
    if (frame.serial !== serial) return
    // Answers come in order, so an earlier one that is still out was lost with the connection.
    if (unanswered.size) whole = true
    unanswered.clear()
    if (!frame.regions) return later(() => request({withActions: false}), frame.loading ? 100 : 10)
    clearTimeout(timer)
    // Python makes the next frame while this one is painted, and never more. So a hidden tab asks for nothing.
    painted.then(() => {
      painted = new Promise((resolve) => requestAnimationFrame(resolve))
      waiting = false
      if (queue.length || whole) request()
      else if (frame.busy) later(request, sentAt + FRAME_MS - performance.now())
    })
  })

  function onControl(type, selector, handle) {
    page.addEventListener(type, (event) => {
      const control = event.target.closest("[data-name]")
      if (!control?.matches(selector)) return
      handle(control, control.dataset.name)
      if (queue.length || waiting) page.dataset.busy = true
    })
  }

  onControl("click", "button", (button, name) => act({name, value: button.value}))
  onControl("input", "[type=range]", (slider, name) => act({name, value: slider.value, more: true}))
  onControl("input", "[type=text]", (box) => { typed = box })
  onControl("focusout", "[type=text]", () => { typed = null })
  onControl("pointerdown", "[type=range]", (slider) => { dragged = slider })
  onControl("change", "input:not([type=file]), select", (input, name) => {
    typed = null
    act({name, value: input.type === "checkbox" ? String(input.checked) : input.value})
  })
  onControl("change", "[type=file]", (input, name) => {
    for (const file of input.files) piecesOf(file, name, Number(input.dataset.limit)).forEach(act)
    input.value = ""
  })
  for (const type of ["pointerup", "pointercancel"]) page.addEventListener(type, () => { dragged = null })
  // JupyterLab would take the keys for its own commands.
  page.addEventListener("keydown", (event) => event.stopPropagation())
  model.on("remove", () => clearTimeout(timer))
  request()
}
