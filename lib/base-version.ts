// The version number, which comes from package.json.

import manifest from "../package.json" with { type: "json" };

/** The release's version number. */
export const VERSION: string = manifest.version;
