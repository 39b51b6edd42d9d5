// The browser's half of animation.py.

// Milliseconds that one run takes to play, and that its end stays in view. By eye.
const DURATION = 5000
const REST = 800
const TITLES = ["Without feedback", "With feedback"]

// Each returns a picture, and a function that draws a frame in it.
function cart({ length, frames }) {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg")
  const reach = 1.3 + Math.max(0.5, ...frames[1].map(([s]) => Math.abs(s) / length))
  svg.setAttribute("viewBox", `${-reach} -1.15 ${2 * reach} 1.5`) // In lengths of the pendulum.
  svg.innerHTML = `
    <path d="M${-reach} 0.26H${reach}M0 0.2v0.14" stroke="var(--guide)" stroke-width="0.02"/>
    <g><rect x="-0.3" y="-0.04" width="0.6" height="0.22" rx="0.04" fill="var(--primary)"/>
      <g fill="var(--muted)"><circle cx="-0.18" cy="0.19" r="0.06"/><circle cx="0.18" cy="0.19" r="0.06"/></g>
      <g><path d="M0 0v-1" stroke="var(--ink)" stroke-width="0.03"/>
        <circle cy="-1" r="0.09" fill="var(--warning)"/></g></g>`
  const [body, , rod] = svg.querySelectorAll("g")
  return [svg, ([s, angle]) => {
    body.setAttribute("transform", `translate(${s / length})`)
    rod.setAttribute("transform", `rotate(${angle * 180 / Math.PI})`)
  }]
}

function field({ shape: [height, width], palette }) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height })
  const pen = canvas.getContext("2d")
  return [canvas, (frame) => [...atob(frame)].forEach((level, i) => {
    pen.fillStyle = palette[level.charCodeAt(0)]
    pen.fillRect(i % width, Math.floor(i / width), 1, 1)
  })]
}

export function render({ model }) {
  const stage = Object.assign(document.createElement("div"), { className: "markup stage" })
  stage.innerHTML = `${TITLES.map((t) => `<figure aria-label="${t}"><figcaption>${t}</figcaption><i></i></figure>`).join("")}
    <div class="row"><button>Pause</button>
    <input type="range" min="0" max="1" step="any" aria-label="Time of the animation"><output></output></div>`
  const [button, slider, clock] = ["button", "input", "output"].map((tag) => stage.querySelector(tag))
  let runs, painters, start, drawn, request

  const draw = (share) => {
    const index = Math.round(share * (runs.count - 1))
    slider.value = share
    if (index === drawn) return
    drawn = index
    clock.textContent = `t = ${(runs.end * index / (runs.count - 1)).toPrecision(3)}`
    runs.frames.forEach((frames, i) => frames.length && painters[i](frames[index] ?? frames.at(-1)))
  }
  const tick = (now) => {
    start ??= now - (slider.value % 1) * DURATION
    draw(Math.min((now - start) % (DURATION + REST) / DURATION, 1))
    request = requestAnimationFrame(tick)
  }
  const play = (wanted) => {
    cancelAnimationFrame(request)
    request = wanted ? requestAnimationFrame(tick) : start = undefined
    button.textContent = wanted ? "Pause" : "Play"
  }
  const load = () => {
    const opens = !runs
    runs = model.runs && JSON.parse(model.runs)
    if (!runs) return play(false)
    painters = [...stage.querySelectorAll("figure")].map((figure, i) => {
      const [picture, paint] = (runs.shape ? field : cart)(runs)
      picture.style.opacity = runs.frames[i].length ? 1 : 0
      figure.lastChild.replaceWith(picture)
      return paint
    })
    drawn = undefined
    draw(opens ? 0 : Number(slider.value))
    if (opens) play(true)
  }
  button.onclick = () => play(!request)
  slider.oninput = () => {
    play(false)
    draw(Number(slider.value))
  }
  model.on("runs", load)
  model.on("remove", () => play(false))
  load()
  return stage
}
