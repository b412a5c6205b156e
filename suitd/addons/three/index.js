export { SuitdCharacter } from "./character.js";
export { SuitdConnection } from "./connection.js";
