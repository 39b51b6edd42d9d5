// A patch of BokehJS 3.9. At every paint, each renderer rewrites the style sheet that places it,
// and then reads a style. The browser restyles the plot each time, which is half of the paint.
function keepUnchangedStyles(view) {
  const sheet = view.style?.constructor.prototype
  const update = sheet?._update
  if (!update) return console.warn("A patch does not fit BokehJS, so plots paint more slowly.")
  if (update.patched) return
  sheet._update = function (css) {
    if (css !== this.css) update.call(this, css)
  }
  sheet._update.patched = true
}

// Another. The hover tool tests a glyph as soon as it is visible, and throws if that has not been
// painted yet. A mouse that rests on a plot can so strike between an update and its paint.
function skipUnpaintedGlyphs() {
  try {
    const glyph = Bokeh.require("models/glyphs/xy_glyph").XYGlyphView.prototype
    const test = glyph.hit_test
    if (test.patched) return
    glyph.hit_test = function (geometry) {
      return this.sx === undefined ? null : test.call(this, geometry)
    }
    glyph.hit_test.patched = true
  } catch {
    console.warn("A patch does not fit BokehJS, so hovering over a changing plot may log an error.")
  }
}

