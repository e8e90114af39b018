// Runs in a page, and returns what a reader would find wrong with it, as [kind, detail] pairs.
async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  const all = (selector) => [...document.querySelectorAll(selector)];
  const faults = [];
  const report = (kind, detail) => faults.push([kind, String(detail).trim().slice(0, 120)]);

  // Folded parts must be right too.
  for (const fold of all("details")) fold.open = true;
  for (const fold of all(".toggle-hidden")) fold.classList.remove("toggle-hidden");
  for (const animation of document.getAnimations()) animation.cancel();

  const texts = [];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const { data, parentElement } = walker.currentNode;
    if (data.trim() && !parentElement.closest("script, style, noscript, mjx-container")) {
      texts.push([data, parentElement]);
    }
  }

  for (const [text, element] of texts) {
    if (element.closest("pre, code, .mathjax_ignore")) continue;
    if (/\\[a-zA-Z]{2,}|\\[(\[]|\$\$|\$[^\s$\d]([^$]*[^\s$])?\$/.test(text)) report("raw LaTeX", text);
    if (/\{[a-z:-]+\}\s*$|:::|```|:[a-z]+:`/.test(text)) report("raw markup", text);
  }
  // MathJax draws an unknown command in red, and raises nothing.
  for (const bad of all("mjx-merror, mtext[mathcolor=red]")) {
    report("bad LaTeX", bad.dataset.mjxError ?? bad.textContent);
  }
  for (const value of all("span.output.text_plain")) {
    if (/^$|^np\.|^array\(|^<|^['"]|\b(nan|None)\b|\.\d{9}/.test(value.textContent)) {
      report("bad inline value", value.textContent);
    }
  }
  for (const reference of all(".xref, .problematic, .system-message")) {
    if (reference.matches(".myst, :not(a .xref)")) {
      report("unresolved reference", reference.textContent);
    }
  }
  // Sphinx uses the file's name when it is given no alt text.
  for (const image of all("img")) {
    if (/^\s*$|\.(png|svg|jpe?g|gif)$/.test(image.alt)) report("no alt text", image.src);
  }

  const { scrollWidth, clientWidth } = document.documentElement;
  if (scrollWidth > clientWidth) report("sideways scroll", `${scrollWidth} px in ${clientWidth}`);

  // WCAG's contrast ratio, of each text against the backgrounds stacked behind it.
  const pixel = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const luminance = (layers) => {
    for (const colour of ["white", ...layers]) {
      pixel.fillStyle = colour;
      pixel.fillRect(0, 0, 1, 1);
    }
    const [r, g, b] = [...pixel.getImageData(0, 0, 1, 1).data].map((v) =>
      v <= 10 ? v / 255 / 12.92 : ((v / 255 + 0.055) / 1.055) ** 2.4
    );
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const behind = (e) => (e ? [...behind(e.parentElement), getComputedStyle(e).backgroundColor] : []);
  const seen = new Set();
  for (const [text, element] of texts) {
    if (!element.checkVisibility({ opacityProperty: true, visibilityProperty: true })) continue;
    const ground = behind(element);
    const inked = [...ground, getComputedStyle(element).color];
    if (seen.has(inked.join())) continue;
    seen.add(inked.join());
    const ratio = luminance(inked) / luminance(ground);
    if (Math.max(ratio, 1 / ratio) < 4.5) report("low contrast", `${inked.at(-1)} ${text}`);
  }
  return faults;
}
