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

function name(button, label) {
  button.ariaLabel = button.title = label
}

function offerDownloads(model, part) {
  const [opener, menu, trouble] = [".download", ".menu", ".trouble"].map(part)
  const save = fileSaver(model)

  async function ask(format) {
    menu.hidePopover()
    opener.ariaBusy = true
    trouble.textContent = await save(format)
    opener.ariaBusy = false
  }

  function fill() {
    name(opener, `Download ${model.title}`)
    opener.disabled = !model.formats.length
    menu.replaceChildren(...model.formats.map((format) => {
      const item = document.createElement("button")
      item.textContent = format.toUpperCase()
      item.ariaLabel = `${item.textContent} of ${model.title}`
      item.onclick = () => ask(format)
      return item
    }))
  }

  opener.popoverTargetElement = menu
  menu.addEventListener("beforetoggle", () => {
    const {top, left} = opener.getBoundingClientRect()
    Object.assign(menu.style, {top: `${top}px`, left: `${left}px`})
  })
  model.on(["title", "formats"], fill)
  fill()
}

function offerEnlarging(model, part, card, place) {
  const button = part(".size")
  let large = false

  // Ahead of JupyterLab, which has its own use for this key.
  function onKey(event) {
    if (event.key !== "Escape") return
    event.preventDefault()
    event.stopPropagation()
    if (part(".menu:popover-open")) part(".menu").hidePopover()
    else resize(false)
  }

  function label() {
    name(button, `${large ? "Shrink" : "Enlarge"} ${model.title}`)
    card.ariaLabel = model.title
    card.role = large ? "dialog" : "group"
  }

  function resize(wanted) {
    if (wanted === large) return
    large = wanted
    model.size = !large ? "small" : matchMedia(PHONE).matches ? "whole" : "large"
    place.style.height = large ? `${place.offsetHeight}px` : ""  // The page behind stays still.
    if (large) {
      card.showModal()
      window.addEventListener("keydown", onKey, true)
    } else {
      card.close()
      window.removeEventListener("keydown", onKey, true)
    }
    label()
    button.focus({preventScroll: true})
  }

  button.onclick = () => resize(!large)
  card.onclose = () => resize(card.open)
  // Hidden or moved while large, the card would leave a page that takes no clicks.
  new ResizeObserver(() => {
    if (large && !(card.offsetWidth && card.matches(":modal"))) setTimeout(resize, 0, false)
  }).observe(card)
  model.on("title", label)
  label()
}

export function render({model, view}) {
  skipUnpaintedGlyphs()
  const place = document.createElement("div")
  const card = place.appendChild(document.createElement("dialog"))
  const part = (selector) => card.querySelector(selector)
  place.className = "markup"
  card.innerHTML = CARD
  fillPlot(model, view, part(".plot"))

  function write() {
    part("h2").textContent = part("h2").title = model.title
    part(".caption").textContent = model.caption
    part(".legend").innerHTML = model.legend
  }

  model.on(["title", "caption", "legend"], write)
  write()
  offerDownloads(model, part)
  offerEnlarging(model, part, card, place)
  return place
}
