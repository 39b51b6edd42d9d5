// The browser's half of downloads.py.

// Milliseconds to wait for a file, by judgement. A saved notebook has nobody to answer.
const PATIENCE = 60000

// Returns a function that asks Python for a file and hands it to the visitor. Its promise has what
// went wrong, if anything. The token tells this output's files from another's of the same view.
function fileSaver(model) {
  const awaited = new Map()
  model.on("msg:custom", ({token, name, content, error}) => {
    if (!awaited.has(token)) return
    awaited.get(token)(error ?? "")
    awaited.delete(token)
    if (error) return
    const bytes = Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))
    const href = URL.createObjectURL(new Blob([bytes]))
    Object.assign(document.createElement("a"), {href, download: name}).click()
    setTimeout(() => URL.revokeObjectURL(href), PATIENCE) // By when the browser has read it.
  })
  return (file) => new Promise((settle) => {
    const token = Math.random().toString(36)
    awaited.set(token, settle)
    setTimeout(settle, PATIENCE, "No file came. Python may no longer be running.")
    model.send_msg({token, file})
  })
}
