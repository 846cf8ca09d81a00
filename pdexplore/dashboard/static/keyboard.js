// What Bokeh's widgets lack for a keyboard and a screen reader: names, states, keys, and a focus that stays.

const CONTROLS = "button, input, select, textarea, .bk-tab, [role=slider]"
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}
const WATCHED = {subtree: true, childList: true, attributeFilter: ["class", "style", "disabled", "aria-valuetext"]}
// Each view's element, with what takes its Undo and Redo; and the one that was used last.
const parts = new WeakMap()
let lastUsed = null
// The control that the user has put the focus on, and the box that has been typed in since its last change.
let focused = null, edited = null

document.addEventListener("focusin", (event) => { if (!ownerOf(event)) focused = null }, true)
document.addEventListener("pointerdown", (event) => { focused = null; lastUsed = ownerOf(event) ?? lastUsed }, true)
document.addEventListener("input", (event) => { edited = event.composedPath()[0] }, true)
document.addEventListener("keydown", (event) => {
  if (event.key === "Tab") focused = null
  const target = event.composedPath()[0], owner = ownerOf(event) ?? (target === document.body && lastUsed)
  const action = {z: event.shiftKey ? "redo" : "undo", y: "redo"}[event.key?.toLowerCase()]
  if (!owner || !action || !(event.ctrlKey || event.metaKey) || event.altKey) return
  if (target === edited && target.matches("input[type=text], textarea")) return
  event.preventDefault()
  event.stopPropagation()
  owner(action)
}, true)

function ownerOf(event) {
  return event.composedPath().map((node) => parts.get(node)).find(Boolean)
}

// Each widget has a shadow root of its own, which neither an observer nor the focus's events get out of.
function equip(part, echo, view, press) {
  const seen = new WeakSet()
  const observer = new MutationObserver((records) => {
    new Set(records.map(({target}) => target.shadowRoot ?? target.getRootNode())).forEach(visit)
    keepFocus()
  })

  function visit(root) {
    if (!root.host || root.host.matches(".words, .gallery")) return
    const isNew = !seen.has(root)
    seen.add(root)
    if (root.host.matches(".bk-Figure")) return isNew && equipFigure(root.host, view)
    if (isNew) {
      observer.observe(root, WATCHED)
      listen(root, echo)
    }
    if (root.host.matches(".widget, .box, .slider")) describe(root)
    for (const {shadowRoot} of root.querySelectorAll("*")) if (shadowRoot && !seen.has(shadowRoot)) visit(shadowRoot)
  }

  part.dataset.lmSuppressShortcuts = true  // Or JupyterLab would take the keys for its own commands.
  parts.set(part, press)
  lastUsed ??= press
  if (part.shadowRoot) visit(part.shadowRoot)
}

function listen(root, echo) {
  const on = (type, act) => root.addEventListener(type, (event) => {
    if (event.composedPath()[0].getRootNode() === root) act(event, event.target)
  }, true)
  const explain = (event, target) => {
    const control = target.closest("label, button")
    if (control) control.title = echo.hints[control.textContent] ?? ""
  }
  on("pointerover", explain)
  on("focusin", explain)
  on("focusin", (event, target) => { if (target.matches(CONTROLS)) focused = placeOf(target) })
  on("change", () => { edited = null })
  on("click", (event, target) => target.closest("button[aria-disabled=true]") && event.stopPropagation())
  // A download listens only on the link within its button.
  on("click", (event, target) => target.matches("button:enabled") && target.querySelector("a")?.click())
  on("keydown", (event, target) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return
    if (target.matches(".bk-tab") ? onTab(event.key, target) : onMenu(event.key, target)) event.preventDefault()
  })
}

function onTab(key, tab) {
  const tabs = [...tab.parentNode.children], place = tabs.indexOf(tab)
  const to = {Enter: place, " ": place, Home: 0, End: -1, ArrowLeft: place - 1, ArrowRight: place + 1}[key]
  if (to === undefined) return false
  const next = tabs.at(to % tabs.length)
  next.focus()
  next.click()
  return true
}

// A closed menu takes an arrow or a letter as a choice. One whose items are commands must open instead.
function onMenu(key, menu) {
  if (!menu.matches("select") || !menu.getRootNode().host.matches(".commands")) return false
  if (!/^(Arrow.*|Page.*|Home|End|\S)$/.test(key) || (CSS.supports("selector(:open)") && menu.matches(":open"))) return false
  try { menu.showPicker() } catch {}
  return true
}

// Python gives a widget's name, and a slider's value, among its styles.
function describe(root) {
  const told = (key) => decodeURIComponent(root.host.style.getPropertyValue(key).slice(1, -1)) || null
  const name = told("--name"), isChoice = /RadioButtonGroup/.test(root.host.className)
  const give = (selector, attributes) => root.querySelectorAll(selector).forEach((element) => {
    for (const [key, value] of Object.entries(attributes(element))) {
      if (value === null) element.removeAttribute(key)
      else if (element.getAttribute(key) !== String(value)) element.setAttribute(key, value)
    }
  })
  const isActive = (element) => element.matches(".bk-active")
  give("input:not([type=checkbox]), select, textarea", () => ({"aria-label": name, "aria-labelledby": null}))
  give("[role=slider]", (handle) => ({
    "aria-label": name, "aria-valuetext": told("--said"), "aria-disabled": Boolean(handle.closest("[disabled]")),
  }))
  if (isChoice) give(".bk-btn-group", () => ({role: "group", "aria-label": name}))
  give("button.bk-btn", (button) => isChoice ? {"aria-pressed": isActive(button)} : {"aria-label": name})
  if (root.host.matches(".bk-Toggle")) give("button", (button) => ({"aria-expanded": isActive(button)}))
  if (root.host.matches(".switch")) give("input", () => ({"aria-label": name}))
  else if (name) give(".bk-input-group:has([type=checkbox])", () => ({role: "group", "aria-label": name}))
  give(":has(> .bk-tab)", () => ({role: "tablist"}))
  give(".bk-tab", (tab) => ({role: "tab", "aria-selected": isActive(tab), tabindex: isActive(tab) ? 0 : -1}))
  give("button a, .filepond--label-action, .filepond--credits", () => ({tabindex: -1}))
}

function placeOf(control) {
  const root = control.getRootNode(), hosts = []
  for (let {host} = root; host; {host} = host.getRootNode()) hosts.push(host)
  const name = [...root.host.classList].filter((word) => /^(control-.*|widget|box|slider)$/.test(word))
  return {hosts, selector: `.${name.join(".") || "none"}`, index: [...root.querySelectorAll(CONTROLS)].indexOf(control)}
}

// Bokeh makes a button anew when its label changes, and a card is made anew for another method.
function keepFocus() {
  let active = document.activeElement
  while (active?.shadowRoot?.activeElement) active = active.shadowRoot.activeElement
  const place = focused, home = place?.hosts.find((host) => host.isConnected)
  if (!home || !(active === document.body || active?.disabled || place.hosts.includes(active))) return
  const host = home === place.hosts[0] ? home : findWithin(home, place.selector)
  const controls = [...host?.shadowRoot.querySelectorAll(CONTROLS) ?? []]
  const control = controls[place.index] ?? controls.at(-1)
  if (control?.matches("button:disabled")) Object.assign(control, {disabled: false, ariaDisabled: "true"})
  if (control && !control.disabled) return control.focus({preventScroll: true})
  // Until its successor comes, if there is one, Tab goes on from what held it.
  home.tabIndex = 0
  home.focus({preventScroll: true})
  for (const node of [home, home.shadowRoot]) {
    node.addEventListener(node === home ? "blur" : "focusin", () => home.removeAttribute("tabindex"), {once: true})
  }
}

function findWithin(host, selector) {
  for (const element of host.shadowRoot?.querySelectorAll("*") ?? []) {
    const found = element.matches(selector) ? element : findWithin(element, selector)
    if (found) return found
  }
}

// `zoom` on a range is what plots/live/figures.py keeps while the limits move.
function equipFigure(figure, view) {
  const [{model}] = view.root.views.query(({el}) => el === figure)
  const element = findWithin(figure, "[tabindex]") ?? figure
  const zooms = model.toolbar.tools.some(({type}) => type === "BoxZoomTool")
  const axes = [model.left[0].axis_label, model.below[0].axis_label].filter(Boolean).join(" against ")
  const keys = zooms ? " Plus and minus zoom, arrows pan, and 0 goes back." : ""
  Object.assign(element, {role: "img", ariaLabel: `A chart of ${axes}.${keys}`, tabIndex: zooms ? 0 : -1})
  if (zooms) element.addEventListener("keydown", (event) => {
    const factor = {"+": 1.5, "=": 1.5, "-": 1 / 1.5}[event.key], shifts = ARROWS[event.key]
    if (!(factor || shifts || event.key === "0") || event.ctrlKey || event.metaKey || event.altKey) return
    event.preventDefault()
    if (event.key === "0") return model.reset.emit()
    for (const [k, [range, scale]] of [[model.x_range, model.x_scale], [model.y_range, model.y_scale]].entries()) {
      const [to, from] = scale.type === "LogScale" ? [Math.log, Math.exp] : [Number, Number]
      const width = to(range.end) - to(range.start), middle = to(range.start) + width * (0.5 + (shifts?.[k] ?? 0) / 10)
      const half = width / 2 / (factor ?? 1)
      range.setv(range.zoom = {start: from(middle - half), end: from(middle + half)})
    }
  })
}
