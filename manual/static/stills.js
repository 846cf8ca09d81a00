// Each still of a notebook reports its size, and its frame follows. One that is too wide shrinks, and at last scrolls.

const SMALLEST = 0.5

addEventListener("message", ({source, data}) => {
  const frame = [...document.querySelectorAll("iframe.still")].find((frame) => frame.contentWindow === source)
  if (!frame || !data?.still) return
  const {width, height} = data.still
  frame.style.height = `${height}px`
  const room = frame.parentElement.clientWidth
  if (width > room + 1) {
    frame.style.width = `${width}px`
    frame.style.zoom = Math.max(SMALLEST, room / width)
  }
})
