// A patch of BokehJS 3.9. The hover tool tests a glyph as soon as it is visible, and throws if that
// has not been painted yet. A mouse that rests on a plot can so strike before an update's paint.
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

