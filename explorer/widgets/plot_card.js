// The browser's half of live_plot.py. Its card is a dialog that lies in the page until it is
// enlarged. Only as a modal dialog can it leave a notebook's output without being drawn anew.

// Windows with no room for larger type, by eye. plot_card.css has the same.
const PHONE = "(max-width: 700px), (max-height: 500px)"
const icon = (path) => `<svg viewBox="0 0 16 16" aria-hidden="true"><path d="${path}"/></svg>`
const CARD = `
  <header>
    <h2></h2>
    <button class="download">${icon("M8 2v8M4.5 7L8 10.5L11.5 7M3 13.5h10")}</button>
    <div class="menu" popover></div>
    <button class="size">
      ${icon("M9.5 2.5h4v4M13.5 2.5L9 7M6.5 13.5h-4v-4M2.5 13.5L7 9")}
      ${icon("M3 3l10 10M13 3L3 13")}
    </button>
  </header>
  <div class="figure-box"><div class="legend"></div><div class="plot"></div></div>
  <p class="caption muted"></p>
  <p class="trouble" aria-live="polite"></p>`

// It shows a `model`: Panel's, or any object with its texts, frame and drawing.
class Card {
  place = Object.assign(document.createElement("div"), {className: "markup"})
  dialog = this.place.appendChild(document.createElement("dialog"))
  part = (selector) => this.dialog.querySelector(selector)
  large = false

  constructor(model) {
    skipUnpaintedGlyphs()
    this.model = model
    const {dialog} = this
    dialog.innerHTML = CARD
    dialog.onclose = () => this.resize(dialog.open)
    this.part(".size").onclick = () => this.resize(!this.large)
    // Hidden or moved while large, the card would leave a page that takes no clicks.
    new ResizeObserver(() => {
      if (this.large && !(dialog.offsetWidth && dialog.matches(":modal"))) setTimeout(() => this.resize(false))
    }).observe(dialog)
  }

  write() {
    const {part, large, model: {title, caption, legend, filled}} = this
    const name = (button, verb) => { button.ariaLabel = button.title = `${verb} ${title}` }
    part("h2").textContent = part("h2").title = this.dialog.ariaLabel = title
    part(".caption").textContent = caption
    part(".legend").innerHTML = legend
    name(part(".size"), large ? "Shrink" : "Enlarge")
    name(part(".download"), "Download")
    part(".download").disabled = !filled
    for (const item of part(".menu").children) item.ariaLabel = `${item.textContent} of ${title}`
    this.dialog.role = large ? "dialog" : "group"
  }

  draw() {
    const {model} = this
    const plot = this.part(".plot")
    if (this.canvas?.frame !== model.frame) {
      this.close()
      plot.replaceChildren(document.createElement("div"))
      this.canvas = new Canvas(model.frame, plot.firstChild, (window, held) => model.send_msg({window, held}))
    }
    const drawing = JSON.parse(model.drawing)
    // Orange depends on the theme, as plot_card.css tells. A card has no style until it is placed.
    const orange = drawing.layers?.flatMap(({look, orange}) => orange.map((name) => [look, name])) ?? []
    for (const [look, name] of orange) look[name] = getComputedStyle(plot).outlineColor || look[name]
    plot.ontransitionend = () => orange.length && this.draw()
    plot.classList.toggle("square", "shape" in drawing)
    if (drawing.shape) this.canvas.drawMap(drawing)
    else this.canvas.draw(drawing)
  }

  close() {
    this.canvas?.document.clear()
  }

  resize(large) {
    if (large === this.large) return
    this.large = large
    this.model.size = !large ? "small" : matchMedia(PHONE).matches ? "whole" : "large"
    this.place.style.height = large ? `${this.place.offsetHeight}px` : ""  // The page behind stays still.
    if (large) {
      this.dialog.showModal()
      window.addEventListener("keydown", this.onKey, true)
    } else {
      this.dialog.close()
      window.removeEventListener("keydown", this.onKey, true)
    }
    this.write()
    this.part(".size").focus({preventScroll: true})
  }

  // Ahead of JupyterLab, which has its own use for this key.
  onKey = (event) => {
    if (event.key !== "Escape") return
    event.preventDefault()
    event.stopPropagation()
    if (this.part(".menu:popover-open")) this.part(".menu").hidePopover()
    else this.resize(false)
  }
}

function offerDownloads({model, part}) {
  const [opener, menu, trouble] = [".download", ".menu", ".trouble"].map(part)
  const save = fileSaver(model)
  menu.innerHTML = model.formats.map((format) => `<button>${format.toUpperCase()}</button>`).join("")
  menu.onclick = async ({target}) => {
    if (target === menu) return
    menu.hidePopover()
    opener.ariaBusy = true
    trouble.textContent = await save(target.textContent.toLowerCase())
    opener.ariaBusy = false
  }
  opener.popoverTargetElement = menu
  menu.addEventListener("beforetoggle", () => {
    const {top, left} = opener.getBoundingClientRect()
    Object.assign(menu.style, {top: `${top}px`, left: `${left}px`})
  })
}

export function render({model, view}) {
  view.card?.close()
  const card = view.card = new Card(model)
  offerDownloads(card)
  model.on(["title", "caption", "legend", "filled"], () => card.write())
  model.on(["frame", "drawing"], () => queueMicrotask(() => card.draw())) // By then both have come.
  model.on("remove", () => card.close())
  card.write()
  card.draw()
  return card.place
}
