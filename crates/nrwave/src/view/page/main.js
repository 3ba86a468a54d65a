// The page is painted from the store as a whole. Whatever data that lacks are asked for, and paint it again.

import { awaited, watching } from "./api.js";
import { poll } from "./connection.js";
import { result } from "./data.js";
import { paintHeader } from "./header.js";
import { paintOptions } from "./options.js";
import { arrive } from "./places.js";
import { paintScreen } from "./screen.js";
import { changed, onChange, store } from "./store.js";
import { paintSummary } from "./summary.js";

onChange(() => {
  if (!store.state) return;
  if (!watching(result).isBusy) arrive();
  paintHeader();
  paintSummary();
  paintScreen();
  paintOptions();
  document.body.ariaBusy = String(awaited > 0);
});
addEventListener("resize", changed);
poll();
