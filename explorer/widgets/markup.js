// Shows model.html. A click on an element with data-action goes to the server, and so does
// an entry in a control, with the data-key around it.

// In the click itself: browsers refuse the clipboard later. On plain http they refuse it
// altogether, so the text is also selected, which a Material dialog cannot be asked to do.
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

// Changes `old` in place to match `fresh`. Elements with a data-key keep their identity.
function morph(old, fresh) {
  const key = (node) => node.dataset?.key
  const news = [...fresh.childNodes]
  for (const node of [...old.childNodes]) {
    if (key(node) && !news.some((other) => key(other) === key(node))) node.remove()
  }
  news.forEach((node, i) => {
    const kept = old.childNodes[i]
    if (!kept || key(kept) !== key(node)) old.insertBefore(node, kept ?? null)
    else if (kept.open || kept.isEqualNode(node)) return
    else if (kept.nodeName !== node.nodeName || !node.attributes) kept.replaceWith(node)
    else {
      for (const name of kept.getAttributeNames()) {
        if (!node.hasAttribute(name)) kept.removeAttribute(name)
      }
      for (const { name, value } of node.attributes) kept.setAttribute(name, value)
      if (kept.type === "checkbox") kept.checked = node.checked
      const rewritten = kept.type === "textarea" && kept.defaultValue !== node.defaultValue
      if (rewritten) kept.value = node.value
      const chosen = node.selectedIndex
      morph(kept, node)
      if (chosen !== undefined) kept.selectedIndex = chosen
    }
  })
  while (old.childNodes.length > news.length) old.lastChild.remove()
}

// Returns the text of a select or a text area, of a checkbox, or of a group of checkboxes.
function entered(control) {
  if (control.type !== "checkbox") return control.value
  const ticked = control.closest("[role=group]")?.querySelectorAll(":checked")
  return ticked ? [...ticked].map((box) => box.value).join() : String(control.checked)
}

// The server answers each entry. A drag's next value waits for that, so a busy one gets fewer.
// Returns a function that tells whether the HTML is older than what the visitor has entered.
function reportEntries(model, box, draw) {
  const unanswered = [] // For each entry, whether it came from a slider that was still held.
  let next = null
  const send = (entry) => {
    unanswered.push(entry[2])
    next = null
    model.send_msg(entry)
  }
  const report = ({ target }, text, held) => {
    const key = target.closest("[data-key]")?.dataset.key
    if (!key || target.dataset.action) return
    if (held && unanswered.length) next = [key, text, held]
    else send([key, text, held])
  }
  model.on("msg:custom", (message) => {
    if (message !== "answered") return
    if (unanswered.shift() === false) draw()
    // A box whose entry has changed nothing still holds the text as it was typed.
    if (!unanswered.length) for (const field of box.querySelectorAll("number-box")) field.draw()
    if (next && !unanswered.length) send(next)
  })
  box.addEventListener("entry", (event) => report(event, ...event.detail))
  box.addEventListener("change", (event) => report(event, entered(event.target), false))
  return () => unanswered.includes(false)
}

export function render({ model, view }) {
  const box = document.createElement("div")
  box.className = "markup"
  const draw = () => {
    if (behind()) return
    const template = document.createElement("template")
    template.innerHTML = model.html
    morph(box, template.content)
  }
  box.addEventListener("close", draw, true) // An open dialog is left as it is until then.
  // JupyterLab cancels every line break that it sees within a cell, and with it Enter in a box.
  box.addEventListener("beforeinput", (event) => event.stopPropagation())
  const save = fileSaver(model)
  const complain = (textContent) => {
    box.append(Object.assign(document.createElement("p"), {textContent, role: "alert"}))
  }
  box.addEventListener("click", (event) => {
    const action = event.target.closest("[data-action]")?.dataset.action
    if (action === "copy") copy(box.querySelector("dialog"))
    else if (action?.startsWith("file:")) save(action.slice(5)).then((e) => e && complain(e))
    else if (action) model.send_msg(action)
  })
  const behind = reportEntries(model, box, draw)
  model.on("html", draw)
  followDarkTemplate()
  themeHoverTips()
  reportLostServer(view.model.document, box, draw)
  draw()
  return box
}
