// Light or dark: as the system has it, until the button is pressed.

import { byId } from "./dom.js";

const THEME_ITEM = "cellswap-theme";

export function connectThemeButton() {
  const { style } = document.documentElement;
  style.colorScheme = localStorage.getItem(THEME_ITEM) ?? "";
  byId("theme").addEventListener("click", () => {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    const next = (style.colorScheme || system) === "dark" ? "light" : "dark";
    style.colorScheme = next === system ? "" : next;
    localStorage.setItem(THEME_ITEM, style.colorScheme);
  });
}
