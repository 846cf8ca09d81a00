// Files on their way to Python and back.

const PIECE_BYTES = 3 * 2 ** 20

// A file goes in pieces, since a websocket refuses a large message. One that is too large sends only its size.
function piecesOf(file, name, limit) {
  const size = file.size > limit ? 0 : file.size
  return Array.from({length: Math.ceil(size / PIECE_BYTES) || 1}, (_, index) => {
    const offset = index * PIECE_BYTES
    const blob = file.slice(offset, Math.min(size, offset + PIECE_BYTES))
    return {name, value: file.name, size: file.size, offset, blob}
  })
}

function base64Of(blob) {
  return new Promise((resolve) => {
    const reader = new FileReader()
    reader.onloadend = () => resolve(reader.result?.split(",")[1] ?? "")
    reader.readAsDataURL(blob)
  })
}

function download(name, content) {
  const link = document.createElement("a")
  link.href = URL.createObjectURL(new Blob([content], {type: "application/octet-stream"}))
  link.download = name
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}
