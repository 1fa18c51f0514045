for (const control of document.querySelectorAll(".slider input")) {
  const slider = control.closest(".slider");
  const panels = [...slider.querySelectorAll(".frames")].map((one) => one.querySelectorAll(".frame"));
  const show = () => {
    const chosen = control.valueAsNumber;
    for (const frames of panels) {
      frames.forEach((frame, number) => { frame.hidden = number !== chosen; });
    }
    const label = panels[0][chosen].dataset.label;
    slider.querySelector("output").textContent = label;
    control.setAttribute("aria-valuetext", label);
  };
  control.addEventListener("input", show);
  control.hidden = false;
  show();
}
