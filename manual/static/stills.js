// Each still of a notebook reports its size, and its frame follows. One that is too wide shrinks a little, then scrolls.

const SMALLEST = 0.7

addEventListener("message", ({source, data}) => {
  const frame = [...document.querySelectorAll("iframe.still")].find((frame) => frame.contentWindow === source)
  if (!frame || !data?.still) return
  const {width, height} = data.still
  frame.style.height = `${height}px`
  if (width > frame.clientWidth + 1) {
    frame.style.width = `${width}px`
    frame.style.zoom = Math.max(SMALLEST, Math.min(1, frame.parentElement.clientWidth / width))
  }
})
