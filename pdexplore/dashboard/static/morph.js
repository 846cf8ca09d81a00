// Makes the page equal to new HTML while keeping its elements, and with them the focus and any drag.

// After an action, controls are set again even if their HTML is the same, since the action may have been refused.
function forgetControls(root) {
  for (const control of root.querySelectorAll("input, select")) control.closest("[data-region]").shownHtml = null
}

function fillRegions(root, regions, isBusy) {
  for (const element of root.querySelectorAll("[data-region]")) {
    const html = regions[element.dataset.region]
    if (html === undefined || html === element.shownHtml) continue
    const template = document.createElement("template")
    template.innerHTML = element.shownHtml = html
    morphChildren(element, template.content, isBusy)
    fillRegions(element, regions, isBusy)
  }
}

function morphChildren(old, fresh, isBusy) {
  const wanted = [...fresh.childNodes]
  wanted.forEach((node, index) => {
    const present = old.childNodes[index]
    if (!present) old.append(node)
    else if (identity(present) !== identity(node)) present.replaceWith(node)
    else if (node.nodeType === Node.ELEMENT_NODE) morphElement(present, node, isBusy)
    else if (present.data !== node.data) present.data = node.data
  })
  while (old.childNodes.length > wanted.length) old.lastChild.remove()
}

function identity(node) {
  return [node.nodeName, node.type, node.dataset?.name, node.dataset?.region, node.dataset?.key].join()
}

function morphElement(old, fresh, isBusy) {
  const {value, checked} = fresh
  for (const {name} of [...old.attributes]) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name)
  }
  for (const {name, value} of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value)
  }
  if (!old.dataset.region) morphChildren(old, fresh, isBusy)
  if (!old.matches("input, select") || old.type === "file" || isBusy(old)) return
  if (old.type === "checkbox") old.checked = checked
  else if (old.value !== value) old.value = value
}
