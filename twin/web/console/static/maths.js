// Arithmetic that JavaScript lacks.

export const isKnown = (value) => value != null && Number.isFinite(value);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const sum = (values) => values.reduce((total, value) => total + value, 0);
