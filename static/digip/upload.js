// Sends a form[data-upload] in the background, so that progress shows and the chosen files survive a refusal.
"use strict";

function sizeOf(bytes) {
  const units = ["byte", "kilobyte", "megabyte", "gigabyte"];
  const power = Math.min(3, Math.floor(Math.log2(bytes || 1) / 10));
  const format = { style: "unit", unit: units[power], maximumFractionDigits: 1 };
  return (bytes / 1024 ** power).toLocaleString(document.documentElement.lang, format);
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A second choice adds to the first, so that files can come from several folders.
function listChosenFiles(input, removeLabel) {
  const list = element("ul", { className: "dp-chosen" });
  let files = [];
  input.after(list);

  function show() {
    const transfer = new DataTransfer();
    for (const file of files) transfer.items.add(file);
    input.files = transfer.files;
    list.replaceChildren(...files.map((file) => {
      const remove = element("button", { type: "button", className: "btn btn-sm btn-link", ariaLabel: `${removeLabel} ${file.name}` }, removeLabel);
      remove.addEventListener("click", () => {
        files = files.filter((other) => other !== file);
        show();
        input.focus();
      });
      return element("li", {}, element("span", {}, file.name), element("small", {}, sizeOf(file.size)), remove);
    }));
  }

  input.addEventListener("change", () => {
    const identity = (file) => [file.name, file.size, file.lastModified].join("/");
    files = [...new Map([...files, ...input.files].map((file) => [identity(file), file])).values()];
    show();
  });
}

function showAnswer(form, { errors = {}, notes = [] }) {
  const result = form.querySelector("[data-upload-result]");
  const tell = (kind, message) => {
    const notice = form.querySelector(`template[data-${kind}]`).content.firstElementChild.cloneNode(true);
    notice.lastElementChild.textContent = message;
    result.append(notice);
  };

  result.replaceChildren();
  for (const old of form.querySelectorAll(".dp-errors")) old.remove();
  for (const field of form.querySelectorAll(".dp-invalid")) field.classList.remove("dp-invalid");
  for (const input of form.querySelectorAll("[aria-invalid]")) {
    input.removeAttribute("aria-invalid");
    input.setAttribute("aria-describedby", (input.getAttribute("aria-describedby") ?? "").replace(`${input.id}_error`, "").trim());
  }
  for (const [name, messages] of Object.entries(errors)) {
    const input = form.querySelector(`.dp-field [name="${CSS.escape(name)}"]`);
    if (!input) {
      for (const message of messages) tell("problem", message);
      continue;
    }
    const box = element("div", { className: "dp-errors", id: `${input.id}_error` }, ...messages.map((message) => element("div", {}, message)));
    input.after(box);
    input.closest(".dp-field").classList.add("dp-invalid");
    input.setAttribute("aria-invalid", "true");
    input.setAttribute("aria-describedby", `${input.getAttribute("aria-describedby") ?? ""} ${box.id}`.trim());
  }
  for (const note of notes) tell("note", note);
  const first = form.querySelector("[aria-invalid]");
  first?.focus();
  (first?.closest(".dp-field") ?? result).scrollIntoView({ block: first ? "center" : "nearest" });
}

function send(form, button) {
  const status = form.querySelector("[data-upload-status]");
  const [bar, text, cancel] = ["progress", "output", "button"].map((tag) => status.querySelector(tag));
  const buttons = form.querySelectorAll("[type=submit]");
  const request = new XMLHttpRequest();
  let stopped = false;
  const leaving = (event) => event.preventDefault();

  request.upload.addEventListener("progress", ({ loaded, total }) => {
    Object.assign(bar, { max: total, value: loaded });
    text.value = `${sizeOf(loaded)} / ${sizeOf(total)}`;
  });
  // Once every byte is sent the SIP may be taken in charge, so cancelling would mislead.
  request.upload.addEventListener("load", () => {
    text.value = status.dataset.checking;
    cancel.hidden = true;
  });
  request.addEventListener("loadend", () => {
    removeEventListener("beforeunload", leaving);
    if (request.response?.location) return location.assign(request.response.location);
    status.hidden = true;
    for (const each of buttons) each.disabled = false;
    showAnswer(form, request.response ?? (stopped ? {} : { errors: { "": [status.dataset.failed] } }));
  });
  cancel.onclick = () => {
    stopped = true;
    request.abort();
  };

  showAnswer(form, {});
  addEventListener("beforeunload", leaving);
  request.open("POST", form.action);
  request.setRequestHeader("Accept", "application/json");
  request.responseType = "json";
  request.send(new FormData(form, button));
  bar.value = 0;
  status.hidden = cancel.hidden = false;
  for (const each of buttons) each.disabled = true;
}

for (const form of document.querySelectorAll("form[data-upload]")) {
  for (const input of form.querySelectorAll("input[type=file][multiple]")) listChosenFiles(input, form.dataset.remove);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send(form, event.submitter);
  });
}

// Going back after a submission would otherwise show the form as it was left, with its buttons off.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
