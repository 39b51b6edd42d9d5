// Hands the visitor a file.
function save(filename, base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))
  const href = URL.createObjectURL(new Blob([bytes]))
  Object.assign(document.createElement("a"), {href, download: filename}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60000) // By when the browser has read it.
}

