// Turns what people type or paste into DNS names, and DNS names into what people read.

// The host of a URL, or the ASCII form of a Unicode name. Anything else stays as it is.
export function hostOf(text) {
  const typed = text.trim();
  if (!/[/:]|[^ -~]/.test(typed) || typed.startsWith("/")) return typed;
  try {
    return new URL(typed.includes("://") ? typed : `http://${typed}`).hostname || typed;
  } catch {
    return typed;
  }
}

export const withoutLastDot = (text) => text.replace(/^(\S+)\.( |$)/, "$1$2");

// RFC 3492, section 6.1.
function adaptBias(delta, points, isFirst) {
  let rest = Math.floor(delta / (isFirst ? 700 : 2));
  let bias = 0;
  for (rest += Math.floor(rest / points); rest > 455; bias += 36) rest = Math.floor(rest / 35);
  return bias + Math.floor((36 * rest) / (rest + 38));
}

// RFC 3492, section 6.2. Browsers can only encode. It throws if `label` is malformed.
function decodePunycode(label) {
  const end = label.lastIndexOf("-");
  const letters = [...label.slice(0, Math.max(0, end))];
  const digits = [...label.slice(end + 1)].map((digit) => (parseInt(digit, 36) + 26) % 36);
  for (let code = 128, bias = 72, at = 0, isFirst = true; digits.length; isFirst = false) {
    let delta = 0;
    for (let weight = 1, k = 36; ; k += 36) {
      const digit = digits.shift();
      const threshold = Math.max(1, Math.min(26, k - bias));
      delta += digit * weight;
      if (!(digit >= threshold)) break;
      weight *= 36 - threshold;
    }
    const points = letters.length + 1;
    bias = adaptBias(delta, points, isFirst);
    code += Math.floor((at + delta) / points);
    at = (at + delta) % points;
    letters.splice(at++, 0, String.fromCodePoint(code));
  }
  return letters.join("");
}

// Empty if the name has no other form. Characters that would hide or reorder text are refused.
export function unicodeOf(name) {
  try {
    const decoded = name.replace(/(^|\.)xn--([^.]+)/g, (_, dot, label) => dot + decodePunycode(label));
    return decoded === name || /\p{C}/u.test(decoded) ? "" : decoded;
  } catch {
    return "";
  }
}
