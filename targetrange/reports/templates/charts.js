"use strict";

const charts = [...document.querySelectorAll(".chart")].map((element) => ({
  element,
  figure: element.querySelector("script").textContent,
  size: "",
}));

function drawCharts() {
  const { color, fontFamily, fontSize } = getComputedStyle(document.querySelector("footer"));
  const font = { color, family: fontFamily, size: 0.92 * parseFloat(fontSize) };
  for (const chart of charts) {
    const { clientWidth: width, clientHeight: height } = chart.element;
    if (chart.size === `${width}x${height}`) continue;
    chart.size = `${width}x${height}`;
    // Parsed afresh, as plotly writes the ranges that it works out into the layout.
    const { data, layout } = JSON.parse(chart.figure);
    const template = { layout: { xaxis: { title: { font } }, yaxis: { title: { font } } } };
    const fitted = { ...layout, width, height, font, template };
    Plotly.newPlot(chart.element, data, fitted, { displayModeBar: false });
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
