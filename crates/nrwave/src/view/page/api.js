// Questions to the server.

import { repaint } from "./store.js";

/**
 * @param {string} question
 * @param {unknown} query
 */
export async function request(question, query = {}) {
  const response = await fetch(`api/${question}`, { method: "POST", body: JSON.stringify(query) });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/**
 * @param {string} question
 * @param {unknown} [query]
 * @returns {Promise<unknown>}
 */
export async function ask(question, query) {
  const response = await request(question, query);
  const isJson = response.headers.get("content-type") === "application/json";
  return isJson ? response.json() : new Float32Array(await response.arrayBuffer());
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/** The number of answers that are awaited. */
export let awaited = 0;
/** @type {Set<{ isBusy: boolean, answers: number, error: string | undefined }>} */
let used = new Set();

/**
 * Runs `work`, and tells how the feeds fare that it has used.
 * @template T
 * @param {() => T} work
 */
export function watching(work) {
  used = new Set();
  const value = work();
  const feeds = [...used];
  const answers = () => feeds.reduce((sum, own) => sum + own.answers, 0);
  const before = answers();
  return {
    value,
    isBusy: feeds.some((own) => own.isBusy),
    error: feeds.find((own) => own.error)?.error,
    isOld: () => answers() !== before,
  };
}

/**
 * The latest answer to one question. One query is under way at a time, so a fast hand skips those between.
 * @template Query, Answer
 */
export class Feed {
  isBusy = false;
  answers = 0;
  /** @type {string | undefined} */
  error;
  /** @type {{ query: Query, answer: Answer } | undefined} */
  #latest;
  #asked = "";

  /** @param {string} question */
  constructor(question) {
    this.question = question;
  }

  /**
   * Asks again if the `query` or the `version` of the server's data is new, and meanwhile gives what it has.
   * @param {Query} query
   * @param {unknown} version
   */
  get(query, version) {
    const key = JSON.stringify([query, version]);
    if (key !== this.#asked && !this.isBusy) {
      this.#asked = key;
      this.#fetch(query);
    }
    used.add(this);
    return this.#latest;
  }

  /** @param {Query} query */
  async #fetch(query) {
    this.isBusy = true;
    awaited += 1;
    try {
      this.#latest = { query, answer: /** @type {Answer} */ (await ask(this.question, query)) };
      this.error = undefined;
    } catch (error) {
      this.#latest = undefined;
      this.error = messageOf(error);
    }
    this.isBusy = false;
    awaited -= 1;
    this.answers += 1;
    repaint();
  }
}
