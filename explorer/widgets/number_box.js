// The element <number-box>, which shows its attributes. Its event "entry" has a text, and whether
// the slider is still held. theme.css styles its parts.

// Milliseconds between two messages of a drag: a judgement, well below the time of a redraw.
const PERIOD = 50

const create = (tag, properties) => Object.assign(document.createElement(tag), properties)

// Returns the function that brings the parts up to date.
function buildNumberBox(element) {
  const label = create("label", { htmlFor: "box", part: "label" })
  const box = element.hasAttribute("lines")
    ? create("textarea", { id: "box", part: "box", rows: 1, spellcheck: false })
    : create("input", { id: "box", part: "box", maxLength: 200 })
  const slider = create("input", { type: "range", part: "slider" })
  const hint = create("p", { id: "hint", part: "hint" })
  box.setAttribute("aria-describedby", "hint")
  let stops = []
  let typing = false
  let held = false
  let moved = false
  let timer = null

  const given = (name) => element.getAttribute(name)
  const announce = (text) => slider.setAttribute("aria-valuetext", text)
  const draw = () => {
    if (held || moved) return // The server's answers lag behind the hand.
    stops = given("stops").split("|").filter(Boolean)
    if (given("unit")) stops = stops.map((stop) => `${stop}*${given("unit")}`)
    label.textContent = slider.ariaLabel = given("label")
    box.placeholder = given("blank")
    box.readOnly = element.hasAttribute("readonly")
    if (!typing && box.value !== given("text")) box.value = given("text")
    hint.textContent = given("hint")
    box.ariaInvalid = String(Boolean(given("hint")))
    Object.assign(slider, { hidden: !stops.length, max: stops.length - 1 })
    slider.value = given("index")
    announce(given("text"))
  }
  const enter = (text) => {
    element.dispatchEvent(new CustomEvent("entry", { bubbles: true, detail: [text, held] }))
  }
  const send = () => {
    clearTimeout(timer)
    timer = null
    enter(stops[slider.value])
  }
  const release = () => {
    held = false
    if (moved) send()
    else draw()
    moved = false
  }

  box.oninput = () => { typing = true }
  box.onfocus = () => box.select()
  box.onblur = () => { typing = false }
  const submit = () => {
    typing = false
    enter(box.value)
  }
  // After Enter, a text area reports a change again when it is left, with the server's text.
  box.onchange = () => typing && submit()
  box.onkeydown = (event) => { // Shift and Enter start a new row of a matrix.
    if (box.type !== "textarea" || event.key !== "Enter" || event.shiftKey) return
    event.preventDefault()
    submit()
  }
  slider.onpointerdown = () => { held = true }
  slider.onkeydown = ({ key }) => { held ||= /^(Arrow|Page)/.test(key) }
  slider.onchange = () => held || release()
  // Not pointercancel: a touch screen sends that as the drag begins.
  for (const end of ["pointerup", "touchend", "touchcancel", "keyup", "blur"]) {
    slider.addEventListener(end, () => held && release())
  }
  slider.oninput = () => {
    moved = true
    box.value = stops[slider.value]
    announce(box.value)
    if (held) timer ??= setTimeout(send, PERIOD)
  }
  element.attachShadow({ mode: "open" }).append(label, box, slider, hint)
  return draw
}

if (!customElements.get("number-box")) {
  customElements.define("number-box", class extends HTMLElement {
    static observedAttributes = ["label", "blank", "text", "hint", "stops", "index", "unit"]

    attributeChangedCallback(_name, old, value) {
      this.draw ??= buildNumberBox(this)
      if (old !== value) this.draw()
    }
  })
}
