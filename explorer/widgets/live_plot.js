// Draws what plots/canvas.py describes, and sends back where the visitor drags the window.

// A log axis that spans this factor is labelled with powers, as in plots/ticks.py.
const POWERS = 100

function unpack(base64) {
  const text = atob(base64)
  const bytes = new Uint8Array(text.length)
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i)
  return new Float64Array(bytes.buffer)
}

const count = (values, low, high) => values.filter((value) => low <= value && value <= high).length
const typeSizes = (ticks, label) => ({major_label_text_font_size: ticks, axis_label_text_font_size: label})

// Whether a model last got other values. Bokeh takes equal ones for a change, and works them over.
function isNew(model, values) {
  const before = model.given
  model.given = JSON.stringify(values)
  return model.given !== before
}

class Canvas {
  // All renderers of series, from the bottom up, in a fixed order. Unused ones are hidden.
  stock = []
  // The windows that were sent, and have yet to come back.
  sent = []

  constructor(frame, place, onWindow) {
    const unique = frame.replaceAll('"id": "', `"id": "${Math.random().toString(36)}`)
    this.frame = frame
    this.document = Bokeh.require("document").Document.from_json(JSON.parse(unique))
    Bokeh.documents.pop() // That list would keep it for good.
    const [figure] = this.document.roots()
    const tool = (type) => figure.toolbar.tools.find((tool) => tool.type === type)
    Object.assign(this, {figure, words: figure.renderers[0], hover: tool("HoverTool")})
    this.axes = [[figure.below[0], figure.x_range], [figure.left[0], figure.y_range]]
    for (const [axis, range] of this.axes) if (axis.type === "LogAxis") this.label(axis, range)
    this.window = tool("RangeTool")?.x_range
    this.window?.change.connect(() => this.placing || this.report(onWindow))
    if (this.window) this.watchPointer(place, tool("RangeTool").overlay, onWindow)
    queueMicrotask(() => Bokeh.embed.add_document_standalone(this.document, place))
  }

  watchPointer(place, overlay, onWindow) {
    const press = ({pointerType}) => {
      overlay.editable = pointerType !== "touch" // A finger scrolls the page.
      this.held = true
      this.dragged = null
      const ending = new AbortController()
      const release = () => {
        ending.abort()
        this.held = false
        if (this.dragged) onWindow(this.dragged, false)
      }
      for (const end of ["pointerup", "pointercancel"]) {
        addEventListener(end, release, {capture: true, signal: ending.signal})
      }
    }
    place.addEventListener("pointerdown", press, true)
  }

  label(axis, range) {
    const [short, powers] = [axis.formatter, new Bokeh.Models.LogTickFormatter()]
    range.change.connect(() => {
      axis.formatter = range.end < POWERS * range.start ? short : powers
    })
  }

  draw({key, subject, steady, window, labels, limits, type, texts, layers}) {
    // A spare one is for the crosses of a first rejected step, which would else stall a drag.
    const spare = steady ? [] : [{glyph: "Scatter"}]
    const used = this.renderers([...layers, ...spare]).slice(0, layers.length)
    layers.forEach(({label, key, look, x, y}, i) => {
      used[i].setv({name: label, tags: [key]})
      if (isNew(used[i].glyph, look)) used[i].glyph.setv(look)
      const source = used[i].data_source
      if (isNew(source, [x, y])) source.data = {x: unpack(x), y: unpack(y)}
    })
    for (const renderer of this.stock) renderer.visible = used.includes(renderer)
    const min_border_right = Math.round(1.4 * parseInt(type[0])) // For half of the last tick.
    this.figure.setv({name: key, renderers: [...this.stock, this.words], min_border_right})
    this.hover.setv({
      renderers: used.filter((_, i) => layers[i].hover),
      tooltips: [["series", "$name"], [labels[0], "@x"], [labels[1], "@y"]],
    })
    const [x, y, text, align] = [0, 1, 2, 3].map((i) => texts.map((row) => row[i]))
    if (isNew(this.words.data_source, texts)) this.words.data_source.data = {x, y, text, align}
    if (isNew(this.words.glyph, type)) this.words.glyph.text_font_size = type[0]

    const fresh = subject !== this.subject && !steady
    const first = this.subject === undefined
    this.subject = subject
    this.axes.forEach(([axis, range], i) => {
      axis.setv({axis_label: labels[i], ...typeSizes(...type)})
      const curves = used.map((renderer) => renderer.data_source.data["xy"[i]])
      this.fit(range, limits[i], steady && !first ? curves : null, fresh || first)
    })
    if (window) this.place(window)
  }

  drawMap({key, label, shape, values, ends: [low, high], arrows: [x, y], width, type}) {
    const [image, lines] = this.figure.renderers
    const {ndarray} = Bokeh.require("core/util/ndarray")
    const source = image.data_source
    source.data = {...source.data, image: [ndarray(unpack(values), {dtype: "float64", shape})]}
    image.glyph.color_mapper.setv({low, high})
    lines.data_source.data = {x: unpack(x), y: unpack(y)}
    lines.glyph.line_width = width
    this.hover.tooltips = [["x", "$x"], ["y", "$y"], [label, "@image"]]
    this.figure.name = key
    for (const [axis] of this.axes) axis.setv(typeSizes(type, type))
  }

  // A new renderer makes Bokeh lay the plot out again, so those of the stock are taken in order.
  renderers(layers) {
    const {ColumnDataSource, GlyphRenderer} = Bokeh.Models
    let next = 0
    return layers.map(({glyph}) => {
      while (next < this.stock.length && this.stock[next].glyph.type !== glyph) next++
      this.stock[next] ??= new GlyphRenderer({
        data_source: new ColumnDataSource({data: {x: [], y: []}}),
        glyph: new Bokeh.Models[glyph](),
      })
      return this.stock[next++]
    })
  }

  // Follows the data, but leaves alone an axis that the visitor has zoomed.
  fit(range, [start, end], steadyCurves, fresh) {
    const old = [range.reset_start, range.reset_end]
    if (steadyCurves) {
      if (!steadyCurves.some((c) => 2 * count(c, ...old) < count(c, start, end))) return
      ;[start, end] = [Math.min(start, old[0]), Math.max(end, old[1])]
    }
    const untouched = range.start === old[0] && range.end === old[1]
    range.setv({reset_start: start, reset_end: end, ...(fresh || untouched ? {start, end} : {})})
  }

  // Moves the shaded window, unless the move came from there.
  place([start, end]) {
    const echo = this.sent.indexOf(String([start, end]))
    this.sent.splice(0, echo < 0 ? Infinity : echo)
    if (echo >= 0) return
    this.placing = true
    this.window.setv({start: Math.max(start, this.figure.x_range.reset_start), end})
    this.placing = false
  }

  report(onWindow) {
    const {start, end} = this.window
    // A log axis cannot reach 0, so its left end stands for it.
    const left = start <= Math.max(this.figure.x_range.reset_start, 0) ? 0 : start
    const window = [left, end].map((time) => Number(time.toPrecision(3)))
    if (!(window[0] < window[1]) || this.sent.at(-1) === String(window)) return
    this.sent.push(String(window))
    this.dragged = window
    onWindow(window, Boolean(this.held))
  }
}
