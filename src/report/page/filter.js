const form = document.getElementById("filter");
if (form) {
  const rows = [...document.querySelectorAll("[data-verdict]")].map((row) => [row, row.textContent.toLowerCase()]);
  const apply = () => {
    const [verdict, words] = [form.elements.verdict.value, form.elements.text.value.toLowerCase().split(/\s+/)];
    let shown = 0;
    for (const [row, text] of rows) {
      const wanted = (!verdict || row.dataset.verdict === verdict) && words.every((word) => text.includes(word));
      row.classList.toggle("filtered", !wanted);
      shown += wanted;
    }
    form.elements.shown.value = shown < rows.length ? `${shown} of ${rows.length} entries` : "";
    for (const part of document.querySelectorAll("section, .part")) {
      part.classList.toggle("filtered", shown < rows.length && !part.querySelector("[data-verdict]:not(.filtered)"));
    }
  };
  form.hidden = false;
  for (const event of ["input", "change"]) form.addEventListener(event, apply);
  form.addEventListener("submit", (event) => event.preventDefault());
  apply();
}
