// Shrink an equation that is a little wider than the screen. One that would then be hard to read
// keeps its size, and scrolls.
const SMALLEST_EQUATION = 12; // pixels

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  for (const box of document.querySelectorAll(".math-wrapper")) {
    const equation = box.firstElementChild;
    const room = box.clientWidth / box.scrollWidth;
    const size = room * parseFloat(getComputedStyle(equation).fontSize);
    if (room < 1 && size >= SMALLEST_EQUATION) equation.style.zoom = room - 0.01;
  }
});
