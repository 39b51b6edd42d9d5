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

