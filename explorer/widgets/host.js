// What our HTML needs to know of the page around it. markup.js calls these functions.

// Material recognises a dark `Page` and a dark notebook, but not Panel's classic templates.
// Those change their theme only by reloading, so one look at the first channel of a colour will do.
function followDarkTemplate() {
  const root = document.documentElement
  if (root.dataset.themeManaged === "true" || root.dataset.theme) return
  if (document.body.dataset.jpThemeLight || document.body.dataset.vscodeThemeKind) return
  const style = getComputedStyle(document.body)
  const lightText = style.color.match(/\d+/)[0] > 128
  const darkTheme = parseInt(style.getPropertyValue("--panel-background-rgb")) < 128
  if (!lightText && !darkTheme) return
  root.dataset.theme = root.style.colorScheme = "dark"
  root.style.setProperty("--panel-icon-filter", "invert(1)")
}

// Bokeh puts its hover tips into the page's body, where no style of a component reaches them.
function themeHoverTips() {
  if (document.getElementById("explorer-tips")) return
  const style = Object.assign(document.createElement("style"), { id: "explorer-tips" })
  style.textContent = `.bk-Tooltip {
    --tooltip-color: var(--jp-layout-color1, var(--mui-palette-background-paper, Canvas));
    --tooltip-text: var(--jp-ui-font-color1, var(--mui-palette-text-primary, CanvasText));
  }`
  document.head.append(style)
}

// Only the browser can say that the server is gone. `draw` brings back what the server said.
function reportLostServer(bokehDocument, box, draw) {
  bokehDocument.on_event("connection_lost", () => {
    for (const status of box.querySelectorAll(".status.running, [aria-label='Solver status'], .offline")) {
      status.className = "status failed"
      status.innerHTML = "<p>The connection to the server is lost. Reload the page.</p>"
    }
  })
  bokehDocument.on_event("client_reconnected", draw)
}

