// A page's settings: kept as the strings of its URL, and mirrored in its controls.
"use strict";

const QUIET_MS = 450; // changes closer together than this share one history entry
let pointerIsDown = false;
addEventListener("pointerdown", () => (pointerIsDown = true), true);
addEventListener("pointerup", () => (pointerIsDown = false), true);
addEventListener("pointercancel", () => (pointerIsDown = false), true);

const sliderScale = ({ log }) => (log ? Math.log10 : Number);

function notchOf(slider, text) {
  const scale = sliderScale(slider);
  const value = Math.min(Math.max(text === "inf" ? Infinity : Number(text), slider.low), slider.high);
  return Math.round((scale(value) - scale(slider.low)) / slider.step);
}

function valueAt(slider, notch) {
  const place = sliderScale(slider)(slider.low) + notch * slider.step;
  if (!slider.log) return String(Number(place.toFixed(4)));
  // Two digits where that still tells the notches apart.
  const short = String(Number((10 ** place).toPrecision(2)));
  return notchOf(slider, short) === notch ? short : String(Number((10 ** place).toPrecision(3)));
}

/** The text to keep for what was typed, or null if the field does not allow it. */
function accepted(field, typed) {
  const text = typed.trim();
  if (!field.limits) return text.length <= 24 && !/\p{C}/u.test(text) ? text : null;
  if (!text) return field.default ? null : "";
  if (field.words.includes(text.toLowerCase())) return text.toLowerCase();
  if (/^[1-9]\d{0,2},\d{3}$/.test(text)) return null; // a thousand, or one?
  const plain = text.replace(",", ".").replace("−", "-");
  const number = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(plain) ? Number(plain) : NaN;
  const fits = number >= field.limits[0] && number <= field.limits[1];
  return fits && (!field.whole || Number.isInteger(number)) ? String(number) : null;
}

class Form {
  onChange = () => {};
  inAddress = true;
  #notches = {};
  #shown = {};
  #addressTimer = 0;

  constructor({ fields, values, page }) {
    Object.assign(this, { fields, values: { ...values }, page, visit: peakcore.visit });
    for (const [name, { slider }] of Object.entries(fields)) {
      if (slider) this.#notches[name] = notchOf(slider, values[name]);
    }
    for (const holder of document.querySelectorAll(".entry")) {
      const name = holder.parentElement.dataset.field;
      const options = { id: `set-${name}`, placeholder: fields[name].placeholder, spellcheck: false, autocomplete: "off" };
      holder.append(Object.assign(element("input"), options));
    }
    this.show();
  }

  set(changes) {
    if (Object.entries(changes).every(([name, value]) => this.values[name] === value)) return;
    this.values = { ...this.values, ...changes };
    this.onChange(); // first, so that the server works while the controls are redrawn
    this.show(changes);
    this.#remember();
  }

  slide(name, notch) {
    if (!(name in this.#notches) || this.#notches[name] === notch) return;
    this.#notches[name] = notch;
    this.#complain(name, "");
    this.#shown[name] = null;
    this.set({ [name]: valueAt(this.fields[name].slider, notch) });
  }

  /** What was typed stays in its box even if it is refused; the plots keep the last good value. */
  type(name, typed) {
    const field = this.fields[name];
    const text = accepted(field, typed);
    const kept = this.values[name] ? ` Still using ${this.values[name]}.` : "";
    const hint = /\d,\d{3}$/.test(typed.trim()) ? ", without a comma" : "";
    this.#complain(name, text === null ? `Type ${field.expected}${hint}.${kept}` : "");
    this.#shown[name] = text ?? this.values[name];
    if (text !== null) this.set({ [name]: text });
  }

  #complain(name, message) {
    const control = document.querySelector(`[data-field="${name}"]`);
    if (control.querySelector(".error").textContent === message) return;
    control.querySelector(".error").textContent = message;
    byId(`set-${name}`).ariaInvalid = message ? "true" : null;
  }

  show(changed = this.values) {
    for (const control of document.querySelectorAll("[data-field]")) {
      if (control.dataset.field in changed) this.#showField(control);
    }
    for (const count of document.querySelectorAll("summary .count")) {
      const names = [...count.closest("details").querySelectorAll("[data-field]")].map((each) => each.dataset.field);
      const unusual = names.filter((name) => this.values[name] !== this.fields[name].default).length;
      const text = unusual ? `${unusual} changed` : "";
      if (count.textContent !== text) count.textContent = text;
    }
    const { dims, shape, photons, read_noise: readNoise } = this.values;
    const idle = {
      eta: shape !== "pseudo-voigt" || dims === "2",
      width_y: dims !== "2",
      step_y: dims !== "2",
      snr: Boolean(photons && readNoise),
    };
    for (const [name, isIdle] of Object.entries(idle)) {
      document.querySelector(`[data-field="${name}"]`)?.toggleAttribute("hidden", isIdle);
    }
    this.labelSliders();
  }

  #showField(control) {
    const name = control.dataset.field;
    const [value, entry, { slider }] = [this.values[name], byId(`set-${name}`), this.fields[name]];
    for (const button of control.querySelectorAll("[data-choice]")) {
      button.ariaPressed = String(value.split(",").includes(button.dataset.choice));
    }
    if (entry?.tagName === "SELECT") entry.value = value;
    else if (entry?.tagName === "BUTTON") entry.ariaChecked = String(value === entry.dataset.on);
    else if (entry && this.#shown[name] !== value) {
      entry.value = this.#shown[name] = value;
    }
    if (slider && this.#notches[name] !== notchOf(slider, value)) {
      this.#notches[name] = notchOf(slider, value);
      dash_clientside.set_props({ slider: name }, { value: this.#notches[name] });
    }
  }

  /** Dash's sliders have no label of their own, and count notches. */
  labelSliders() {
    for (const thumb of document.querySelectorAll("[role=slider]")) {
      const name = thumb.closest("[data-field]").dataset.field;
      thumb.ariaLabel = this.fields[name].label;
      thumb.ariaValueText = this.values[name];
    }
  }

  address() {
    const always = ["seed"]; // so that a link is never bare, which would mean "start afresh"
    const pairs = Object.entries(this.values).filter(
      ([name, value]) => value !== this.fields[name].default || always.includes(name),
    );
    return `${location.origin}${location.pathname}?${new URLSearchParams(pairs)}`.replaceAll("%2C", ",");
  }

  /** One history entry a gesture: it is written when the controls have come to rest. */
  #remember() {
    clearTimeout(this.#addressTimer);
    if (this.inAddress) this.#addressTimer = setTimeout(() => (pointerIsDown ? this.#remember() : this.writeAddress()), QUIET_MS);
  }

  writeAddress() {
    clearTimeout(this.#addressTimer);
    if (this.#addressTimer && this.visit === peakcore.visit && this.address() !== location.href) {
      history.pushState(null, "", this.address());
    }
    this.#addressTimer = 0;
    // So that the page's own tab leads back to these settings.
    if (this.inAddress && this.visit === peakcore.visit) document.querySelector("nav [aria-current]").href = this.address();
  }
}

function formAndField(event) {
  const control = event.target.closest?.("[data-field]");
  return control && peakcore.page ? [peakcore.page.form, control.dataset.field, control] : [];
}

document.addEventListener("change", (event) => {
  const [form, name] = formAndField(event);
  if (!form) return;
  if (event.target.tagName === "SELECT") form.set({ [name]: event.target.value });
  else form.type(name, event.target.value);
});

document.addEventListener("click", (event) => {
  const [form, name, control] = formAndField(event);
  const button = event.target.closest("button");
  if (!form || !button) return;
  const { on, off, choice } = button.dataset;
  if (on) return form.set({ [name]: form.values[name] === on ? off : on });
  if (control.dataset.several !== "1") return form.set({ [name]: choice });
  const chosen = form.values[name].split(",");
  const all = [...control.querySelectorAll("[data-choice]")].map((each) => each.dataset.choice);
  const kept = all.filter((each) => chosen.includes(each) !== (each === choice));
  if (kept.length) form.set({ [name]: kept.join(",") });
});
