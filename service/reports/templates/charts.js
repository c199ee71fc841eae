"use strict";

const charts = [...document.querySelectorAll(".chart")].map((element) => ({
  element,
  figure: element.querySelector("script").textContent,
  size: "",
}));

function drawCharts() {
  const family = getComputedStyle(document.body).fontFamily;
  for (const chart of charts) {
    const { clientWidth: width, clientHeight: height } = chart.element;
    if (chart.size === `${width}x${height}`) continue;
    chart.size = `${width}x${height}`;
    // Parsed afresh, as plotly writes the ranges that it works out into the layout.
    const { data, layout } = JSON.parse(chart.figure);
    const sized = { ...layout, width, height, font: { ...layout.font, family } };
    Plotly.newPlot(chart.element, data, sized, { displayModeBar: false });
  }
}

// No script runs once a page is laid out for paper, so it takes the paper's width beforehand.
function fitToPaper(printing) {
  document.documentElement.classList.toggle("paper", printing);
  drawCharts();
}

addEventListener("beforeprint", () => fitToPaper(true));
addEventListener("afterprint", () => fitToPaper(false));
addEventListener("resize", drawCharts);
drawCharts();
