export { commandProgram } from "./command-program.js";
export { startEmulator } from "./emulator.js";
export { exampleProgram } from "./programs.js";
export type * from "./types.js";
