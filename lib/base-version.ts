// The version number, which comes from package.json.

import packageJson from "../package.json" with { type: "json" };

/** The release's version number. */
export const VERSION: string = packageJson.version;
