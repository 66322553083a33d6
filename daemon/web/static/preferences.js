// What this browser remembers. Where storage is forbidden, a choice lasts until the page is closed.

const chosen = new Map();

export const preference = {
  get(name) {
    try {
      return chosen.get(name) ?? localStorage.getItem(`planckd.${name}`);
    } catch {
      return null;
    }
  },
  set(name, value) {
    chosen.set(name, value);
    try {
      localStorage.setItem(`planckd.${name}`, value);
    } catch {
      // `chosen` has it
    }
  },
};
