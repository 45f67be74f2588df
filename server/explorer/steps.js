// The steps of the work. A part of the page shows in those that its data-steps lists.

const choosers = [...document.querySelectorAll("nav button")];

export function showStep(step) {
  for (const chooser of choosers) chooser.ariaCurrent = chooser.value === step ? "step" : null;
  for (const part of document.querySelectorAll("[data-steps]")) {
    part.classList.toggle("elsewhere", !part.dataset.steps.split(" ").includes(step));
  }
}

for (const chooser of choosers) chooser.onclick = () => showStep(chooser.value);
showStep(null);
