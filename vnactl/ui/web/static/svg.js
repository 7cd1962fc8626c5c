// Builds elements. Text goes in as text nodes only, so a user's words are never read as markup.
"use strict";

function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function label(text, x, y, anchor = "middle") {
  return svg("text", { x, y, "text-anchor": anchor }, text);
}

function item(text, className = "") {
  return Object.assign(document.createElement("li"), { textContent: text, className });
}
