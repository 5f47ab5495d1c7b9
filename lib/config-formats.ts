// The output formats, kept apart from the config so that help can name them without loading it.

/** The command line's output formats. */
export const FORMATS = ["json", "ndjson", "table", "csv", "yaml", "human"] as const;
export type Format = (typeof FORMATS)[number];
