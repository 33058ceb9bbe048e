// The token lives in this tab's session storage, and never stays in the address.

const KEY = "walras-token";

export const token = () => sessionStorage.getItem(KEY);
export const remember = (secret) => sessionStorage.setItem(KEY, secret);
export const forget = () => sessionStorage.removeItem(KEY);

/** Take the token out of an address such as /#token=..., and say whether there was one. */
export function takeTokenFromAddress() {
  const match = /^#token=(.*)$/.exec(location.hash);
  if (!match) return false;
  history.replaceState(null, "", location.pathname + location.search);
  remember(decoded(match[1]));
  return true;
}

export function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
