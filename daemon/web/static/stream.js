// The server's events. A stream that is silent, or running late, is given up and opened again.

import { steady } from "./values.js";

const SILENCE = 13; // s; the server pings every 5
const LATE = 10;
const RETRY = 2;

/** Passes each event to `hear`, and {type: "lost"} when the stream ends. Returns a check to call often. */
export function follow(hear) {
  let source, heardAt, heardOn, serverOffset;

  function stamp() {
    [heardAt, heardOn] = [steady(), Date.now() / 1000];
  }

  function lose() {
    source.close();
    source = null;
    hear({ type: "lost" });
    setTimeout(open, RETRY * 1000);
  }

  // The steady clock may stand still while a phone sleeps. The wall clock can only cause a needless reconnection.
  function check() {
    if (source && Math.max(steady() - heardAt, Date.now() / 1000 - heardOn) > SILENCE) lose();
  }

  function receive({ data }) {
    check();
    if (!source) return;
    stamp();
    const event = JSON.parse(data);
    if (event.type === "hello") serverOffset = event.now - steady();
    if (event.type === "ping" && Math.abs(event.now - steady() - serverOffset) > LATE) lose();
    else hear(event);
  }

  function open() {
    stamp();
    source = Object.assign(new EventSource("api/events"), { onmessage: receive, onerror: lose });
  }

  open();
  return check;
}
