// Behaviour shared by every page. Pages work without it.
"use strict";

function labelCells() {
  for (const table of document.querySelectorAll(".dp-table table")) {
    const headings = [...(table.tHead?.rows[0].cells ?? [])];
    for (const cell of table.querySelectorAll(":scope > :not(thead) > tr > td")) {
      const heading = headings[cell.cellIndex];
      if (heading?.textContent.trim() && cell.colSpan === 1 && !heading.querySelector(".visually-hidden")) {
        cell.dataset.label = heading.textContent.trim();
      }
    }
  }
}

function closeMenus(except) {
  for (const menu of document.querySelectorAll(".dp-menu[open]")) {
    if (!menu.contains(except)) menu.open = false;
  }
}

document.addEventListener("DOMContentLoaded", labelCells);
document.addEventListener("htmx:afterSwap", labelCells);

document.addEventListener("click", ({ target }) => {
  closeMenus(target.closest("a") ? null : target);
  const toggle = target.closest(".dp-toggle");
  toggle?.setAttribute("aria-expanded", toggle.getAttribute("aria-expanded") === "false");
});

document.addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  document.querySelector(".dp-menu[open] > summary")?.focus();
  closeMenus(null);
});

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-submit-on-change]")) target.form.requestSubmit();
  if (target.matches("[data-check-all]")) {
    for (const box of document.getElementsByName(target.dataset.checkAll)) box.checked = target.checked;
  }
});

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm ?? event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

// A part that refreshes itself waits while the tab is hidden, or while the reader is busy in it.
document.addEventListener("htmx:beforeRequest", (event) => {
  const part = event.detail.elt;
  if (!part.getAttribute("hx-trigger")?.startsWith("every")) return;
  const selection = getSelection();
  const inUse = part.querySelector(".dp-menu[open], :focus-visible") || (!selection.isCollapsed && part.contains(selection.anchorNode));
  if (document.hidden || inUse) event.preventDefault();
});

// An expired session redirects to the sign-in page, which must not be swapped into a corner of this one.
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  const asked = new URL(detail.pathInfo.finalRequestPath, location.href);
  const answered = new URL(detail.xhr.responseURL);
  if (answered.pathname !== asked.pathname && answered.searchParams.has("next")) {
    detail.shouldSwap = false;
    location.reload();
  }
});
