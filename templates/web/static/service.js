// Keys and live progress. Every page works without this.
"use strict";

const PAGING_KEYS = { "[": "a[rel=prev]", "]": "a[rel=next]" };

document.addEventListener("keydown", (event) => {
  const field = event.target.closest("input, textarea, select");
  if (event.key === "Escape") {
    const menu = document.querySelector("details.menu[open]");
    menu?.removeAttribute("open");
    menu?.querySelector("summary").focus();
  } else if (field) {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) field.form?.requestSubmit();
  } else if (!event.ctrlKey && !event.metaKey && !event.altKey) {
    const search = document.querySelector("input[type=search]");
    if (event.key === "/" && search) {
      event.preventDefault();
      search.focus();
      search.select();
    } else if (event.key in PAGING_KEYS) {
      document.querySelector(PAGING_KEYS[event.key])?.click();
    }
  }
});

document.querySelector("a[href='#mapping']")?.addEventListener("click", () => {
  document.querySelectorAll("#mapping > section > details:first-child").forEach((sheet) => (sheet.open = true));
});

// Not every browser lets the keyboard reach a panel whose table is wider than the screen.
const overflows = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.scrollWidth > target.clientWidth) target.tabIndex = 0;
    else target.removeAttribute("tabindex");
  }
});
document.querySelectorAll("section").forEach((panel) => overflows.observe(panel));

async function follow(panel) {
  const status = panel.querySelector("[role=status]");
  for (let wait = 200; ; wait = Math.min(wait * 1.5, 1500)) {
    await new Promise((resume) => setTimeout(resume, wait));
    let step = "The service is not answering. Trying again";
    try {
      const response = await fetch(`/api/jobs/${panel.dataset.job}`);
      if (response.status < 500) {
        const job = await response.json();
        if (!["queued", "running"].includes(job.status)) return location.reload();
        step = job.step ?? "Waiting for an earlier job";
      }
    } catch {
      // It may be restarting.
    }
    if (status.textContent !== step) status.textContent = step;
  }
}

document.querySelectorAll("[data-job]").forEach(follow);
