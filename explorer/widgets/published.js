// A published lesson: its sliders pick among the results that export/lesson.py has recorded.

const boxes = [...document.querySelectorAll("number-box")]
const stopsOf = (box) => box.getAttribute("stops").split("|")

const cards = DATA.recorded[0].slice(1).map(() => {
  const card = new Card({})
  const host = document.querySelector(".lesson-plots").appendChild(create("div"))
  host.style.setProperty("--plot-height", "var(--card-height)")
  host.attachShadow({mode: "open"}).append(create("style", {textContent: CARD_STYLE}), card.place)
  return card
})

// As on the live page, the axes stay `steady` until the slider is let go.
function show(steady) {
  const number = boxes.reduce((n, box) => n * stopsOf(box).length + Number(box.getAttribute("index")), 0)
  const joined = ([name, numbers]) => [name, numbers.map((i) => DATA.pieces[i]).join("")]
  const [page, ...plots] = DATA.recorded[number].map((texts) => Object.fromEntries(Object.entries(texts).map(joined)))
  for (const id in page) document.getElementById(id).innerHTML = page[id]
  cards.forEach((card, i) => {
    card.model = {...plots[i], drawing: JSON.stringify({...JSON.parse(plots[i].drawing), steady})}
    card.write()
    card.draw()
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
