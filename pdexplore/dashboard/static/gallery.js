// Pictures with one zoom and one pan. Those are CSS variables, so Python is not asked.

const FIGURE = `<figcaption></figcaption><div class="frame" tabindex="0" role="img"
  aria-label="A picture. Plus and minus zoom, and arrows pan."><img alt="" draggable="false"></div>`

export function render({model, el}) {
  const grid = Object.assign(el.appendChild(document.createElement("div")), {className: "tiles"})
  const figures = {}
  let serial = model.whole.serial

  function draw({order, tiles, aspect}) {
    for (const [key, {caption, source, blank}] of Object.entries(tiles)) {
      figures[key] ??= Object.assign(document.createElement("figure"), {innerHTML: FIGURE})
      const [title, frame] = figures[key].children
      title.innerHTML = caption
      frame.dataset.blank = blank
      frame.firstChild.hidden = !source
      if (source) frame.firstChild.src = source
    }
    const wanted = order.map((key) => figures[key]).filter(Boolean)
    if (wanted.length !== grid.children.length || wanted.some((figure, k) => figure !== grid.children[k])) {
      grid.replaceChildren(...wanted)
    }
    grid.style.setProperty("--count", wanted.length)
    grid.style.setProperty("--aspect", aspect)
  }

  const askForAll = () => model.send_msg("Some changes were missed.")
  model.on("changes", () => {
    if (model.changes.serial !== serial + 1 && !model.changes.asked_at) askForAll()
    serial = model.changes.serial
    draw(model.changes)
  })
  draw(model.whole)
  if (model.changes.serial > serial) askForAll()
  linkZoom(grid)
}

function linkZoom(grid) {
  let zoom = 1, x = 0, y = 0

  function show(newZoom, newX, newY) {
    zoom = newZoom
    const inside = (shift) => Math.min(0, Math.max(1 - zoom, shift))
    x = inside(newX)
    y = inside(newY)
    for (const [name, value] of Object.entries({zoom, x, y})) grid.style.setProperty(`--${name}`, value)
  }

  // The point at these fractions of the frame stays where it is.
  function magnify(factor, across = 0.5, down = 0.5) {
    const ratio = Math.min(64, Math.max(1, zoom * factor)) / zoom
    show(zoom * ratio, across - (across - x) * ratio, down - (down - y) * ratio)
  }

  function onFrame(type, act) {
    grid.addEventListener(type, (event) => {
      const frame = event.target.closest(".frame")
      if (frame) act(event, frame.getBoundingClientRect(), frame)
    }, {passive: false})
  }

  onFrame("wheel", (event, box) => {
    if (zoom === 1 && event.deltaY > 0) return  // A notebook can still be scrolled past.
    event.preventDefault()
    const factor = Math.exp(-event.deltaY * (event.deltaMode ? 0.08 : 0.003))
    magnify(factor, (event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height)
  })
  onFrame("pointerdown", (event, box, frame) => frame.setPointerCapture(event.pointerId))
  onFrame("pointermove", (event, box) => {
    if (event.buttons) show(zoom, x + event.movementX / box.width, y + event.movementY / box.height)
  })
  onFrame("dblclick", () => show(1, 0, 0))
  onFrame("keydown", (event) => {
    const step = {ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}[event.key]
    const factor = {"+": 1.5, "=": 1.5, "-": 1 / 1.5, "0": 0}[event.key]
    if (step) show(zoom, x + step[0] / 10, y + step[1] / 10)
    else if (factor !== undefined) magnify(factor)
    else return
    event.preventDefault()
  })
}
