// The browser's half of upload.py: offer the chosen files, then send each chunk that is asked for.

export function render({model, el}) {
  el.innerHTML = `<input type="file" multiple hidden><button type="button" class="drop"
    >Choose or drop model files</button><progress hidden aria-label="Upload progress"></progress>`
  const [input, button, progress] = el.children
  let token = null
  let files = []

  function offer(chosen) {
    if (!chosen.length) return
    files = [...chosen]
    token = Math.random().toString(36)
    const total = files.reduce((sum, file) => sum + file.size, 0)
    Object.assign(progress, {hidden: false, value: 0, max: total || 1})
    model.send_msg({token, offer: files.map((file) => [file.name, file.size])})
  }

  model.on("msg:custom", async (message) => {
    if (message.token !== token) return
    if (!message.wanted) {
      progress.hidden = true
      return
    }
    const [name, start, stop] = message.wanted
    const file = files.find((candidate) => candidate.name === name)
    // A folder, or a file that changed since it was chosen, cannot be read: the server says so.
    const chunk = await file.slice(start, stop).arrayBuffer().catch(() => null)
    progress.value += stop - start
    model.send_msg({token: message.token, chunk})
  })

  button.onclick = () => input.click()
  input.onchange = () => {
    offer(input.files)
    input.value = ""  // Or choosing the same file again, once mended, would be no change.
  }
  button.ondragover = (event) => {
    event.preventDefault()
    button.classList.add("over")
  }
  button.ondragleave = () => button.classList.remove("over")
  button.ondrop = (event) => {
    event.preventDefault()
    button.classList.remove("over")
    offer(event.dataTransfer.files)
  }
}
