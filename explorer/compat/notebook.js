// The browser's half of notebook.py, which calls it with the source of the Material widgets.
function prepare(bundle) {
  if (window.riccatiExplorerWidgets) return
  window.riccatiExplorerWidgets = URL.createObjectURL(new Blob([bundle], {type: "text/javascript"}))
  // Seconds that a kernel at rest may take to answer a new output: a judgement.
  const PATIENCE = 3

  function once(condition, action) {
    if (condition()) action()
    else setTimeout(() => once(condition, action), 20)
  }

  // Panel shows an output that has lost its kernel, or never had one, as if it were live.
  function showConnection(output) {
    const element = Bokeh.index[output.plot_id]?.el
    if (!element) return
    const kernel = PyViz.kernels?.[output.plot_id]
    output.kernel ??= kernel
    output.checks = (output.checks ?? 0) + 1
    const answered = output.early !== undefined
    let text = ""
    if (!output._client_comm) text = "A saved view. Its controls work only in a running notebook."
    else if (output.kernel && !kernel) text = "The kernel has stopped. Run all cells again."
    else if (!answered && output.checks > PATIENCE) {
      text = "Not connected to Python. Unless a cell is still running, run this cell again."
    }
    if (text === (output.note?.textContent ?? "")) return
    output.note?.remove()
    output.note = Object.assign(document.createElement("p"), {textContent: text, role: "alert"})
    output.note.style = "padding: 6px 12px; border-left: 4px solid var(--jp-warn-color1)"
    if (text) element.before(output.note)
    element.inert = Boolean(text && output._client_comm)
    element.style.opacity = element.inert ? 0.3 : ""
  }

  setInterval(() => {
    const outputs = [...window.PyViz?.shared_views?.values() ?? []].flat()
    outputs.filter((output) => output.tags.includes("own")).forEach(showConnection)
  }, 1000)

  once(() => window.Bokeh?.Panel?.CommManager, () => {
    const manager = Bokeh.Panel.CommManager.prototype
    const {_document_changed: send, msg_handler: receive} = manager
    if (!(send && receive && manager.process_events)) {
      return console.warn("A patch does not fit this Panel, so live plots may miss updates.")
    }

    // Each output queues its events, and Python handles a message's clicks before its entries.
    // So all that is queued leaves ahead of a click, or Run would start with the old settings.
    function flush(outputs) {
      for (const output of [...outputs.values()].flat()) {
        if (output._event_buffer?.length) output.process_events()
      }
    }

    manager._document_changed = function (event) {
      // Panel 1.9 sends every update back to Python, where it overwrites what has changed since.
      if (event.sync === false) return
      if (event.kind === "MessageSent") flush(this.ns?.shared_views ?? [])
      send.call(this, event)
    }

    // Panel drops the updates that arrive while an output is still being drawn.
    manager.msg_handler = function (message) {
      const plots = this.ns?.plot_index
      const drawn = () => !plots || plots[this.plot_id] || this.plot_id in Bokeh.index
      this.early ??= []
      if (this.early.push(message) > 1) return
      once(drawn, () => this.early.splice(0).forEach((early) => receive.call(this, early)))
    }
  })
}
