export { accepts, affinity, type Properties } from "./evaluate.js";
export { LONGEST_QUERY, MOST_TERMS, parseQuery, type Query, type Term } from "./parse.js";
