// A published lesson: its sliders pick among the results that export/lesson.py has recorded.

const boxes = [...document.querySelectorAll("number-box")]
const stopsOf = (box) => box.getAttribute("stops").split("|")

// Returns a stand-in for the model that Panel gives to plot_card.js.
function addCard(texts) {
  const listeners = []
  const model = {
    ...texts,
    formats: [],
    on: (names, listener) => listeners.push([[names].flat(), listener]),
    update(news) {
      const changed = Object.keys(news).filter((name) => news[name] !== model[name])
      Object.assign(model, news)
      for (const [names, listener] of listeners) if (names.some((n) => changed.includes(n))) listener()
    },
  }
  const host = document.querySelector(".lesson-plots").appendChild(create("div"))
  host.style.setProperty("--plot-height", "var(--card-height)")
  const style = create("style", {textContent: CARD_STYLE})
  host.attachShadow({mode: "open"}).append(style, render({model, view: {}}))
  return model
}

const models = []

// As on the live page, the axes stay `steady` until the slider is let go.
function show(steady) {
  const number = boxes.reduce((n, box) => n * stopsOf(box).length + Number(box.getAttribute("index")), 0)
  const joined = ([name, numbers]) => [name, numbers.map((i) => DATA.pieces[i]).join("")]
  const [page, ...cards] = DATA.recorded[number].map((texts) => Object.fromEntries(Object.entries(texts).map(joined)))
  for (const id in page) document.getElementById(id).innerHTML = page[id]
  cards.forEach((texts, i) => {
    texts.drawing = JSON.stringify({...JSON.parse(texts.drawing), steady})
    if (models[i]) models[i].update(texts)
    else models[i] = addCard(texts)
  })
}

for (const box of boxes) {
  box.addEventListener("input", (event) => {
    const {value} = event.composedPath()[0]
    box.setAttribute("index", value)
    box.setAttribute("text", stopsOf(box)[value])
    show(true)
  })
  box.addEventListener("entry", ({detail: [_text, held]}) => held || show(false))
}
themeHoverTips()
show(false)
