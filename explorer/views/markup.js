// Shows model.html. A click on an element with data-action goes to the server.

function save(name, data) {
  const link = document.createElement("a")
  link.href = URL.createObjectURL(new Blob([data]))
  link.download = name
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

// In the click itself: browsers refuse the clipboard later, and altogether on plain http.
async function copy(dialog) {
  const text = dialog.querySelector("textarea")
  dialog.showModal()
  text.select()
  text.scrollTop = 0
  const copied = await navigator.clipboard?.writeText(text.value).then(() => true, () => false)
  if (copied) text.setSelectionRange(0, 0)
  dialog.querySelector("output").textContent = copied
    ? "Copied to the clipboard."
    : "Press Ctrl+C or ⌘C to copy it."
}

export function render({ model }) {
  const box = document.createElement("div")
  box.className = "markup"
  const draw = () => {
    if (box.querySelector("dialog[open]")) return
    const focused = box.getRootNode().activeElement?.dataset.action
    box.innerHTML = model.html
    // A keyboard user keeps their place while a run redraws the table.
    if (focused) box.querySelector(`[data-action="${CSS.escape(focused)}"]`)?.focus()
  }
  // Redrawing between the press and the release of a button would swallow the click.
  let pressed = false
  let stale = false
  const refresh = () => {
    stale = pressed
    if (!pressed) draw()
  }
  box.addEventListener("pointerdown", () => {
    pressed = true
    const release = () => setTimeout(() => { pressed = false; if (stale) refresh() })
    window.addEventListener("pointerup", release, { once: true })
    window.addEventListener("pointercancel", release, { once: true })
  })
  box.addEventListener("close", refresh, true)
  box.addEventListener("click", (event) => {
    const action = event.target.closest("[data-action]")?.dataset.action
    if (action === "copy") copy(box.querySelector("dialog"))
    else if (action) model.send_msg(action)
  })
  model.on("html", refresh)
  model.on("msg:custom", ({ name, data }) => save(name, data))
  draw()
  return box
}
