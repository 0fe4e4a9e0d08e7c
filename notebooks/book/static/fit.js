// Shrink an equation that is a little wider than the screen. One that is far wider still scrolls.
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  for (const box of document.querySelectorAll(".math-wrapper")) {
    const room = box.clientWidth / box.scrollWidth;
    if (room < 1) box.firstElementChild.style.zoom = Math.max(0.7, room - 0.01);
  }
});
