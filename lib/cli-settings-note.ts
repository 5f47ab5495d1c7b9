// Signs what happens to the safeguards, when a command changes the config file or a server reloads it.

import { newRequestId } from "./audit-log.ts";
import { unlessItThrows } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { isRow, type Row, valueAt } from "./base-json.ts";
import { identified, localCaller } from "./caller.ts";
import { keyNote, keysIn } from "./caller-keys.ts";
import { currentCaller } from "./caller-operator.ts";
import { type Note, provenanceOf, signForEach } from "./cli-signed-note.ts";
import { withConfig } from "./cli-workspace.ts";
import { type Config, parseConfig } from "./config.ts";
import { settingsChange } from "./config-changes.ts";
import { readConfigFile, updateConfigFile } from "./config-file.ts";
import { actAsStateOwner } from "./config-owner.ts";
import { namesKey, type Profile, readProfile } from "./config-profile.ts";
import { Section } from "./config-section.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Via } from "./record-caller.ts";
import { SETTINGS_TOOL } from "./record-format.ts";
import { shipBriefly } from "./sink-shipping.ts";

/** The config file's content before and after a command. Either may be broken, since that is how a file is mended. */
export interface ConfigEdit {
  path: string;
  before: Row;
  after: Row;
}

function profilesIn(content: Row, path: string): Profile[] {
  const profiles = valueAt(content, ["profiles"]);
  return Object.entries(isRow(profiles) ? profiles : {}).flatMap(([name, settings]) => {
    const part = Object.fromEntries(
      ["org_id", "signing_key", "signing_pubkey"].map((key) => [key, valueAt(settings, [key])]),
    );
    return unlessItThrows(() => readProfile(name, new Section(part, path))) ?? [];
  });
}

function settingsNote(why: "changed" | "reloaded", before: Row, after: Row): Note | undefined {
  const change = settingsChange(before, after);
  return change && { tool: SETTINGS_TOOL, args: { why, ...change }, target: Object.keys(change.after).join(", ") };
}

function notesOf({ path, before, after }: ConfigEdit): Note[] {
  const note = settingsNote("changed", before, after);
  if (!note) return [];
  const [old = [], next = []] = [before, after].map((content) => unlessItThrows(() => keysIn(content, path)));
  const missing = (some: typeof old, from: typeof old): typeof old =>
    some.filter((key) => !from.some((other) => Bun.deepEquals(other, key)));
  return [
    note,
    ...missing(old, next).map((key) => keyNote("remove", key)),
    ...missing(next, old).map((key) => keyNote("add", key)),
  ];
}

/** The profiles that had a signing key before an edit: those whose key it moves or drops, and the others. */
function signersOf({ path, before, after }: ConfigEdit): { moved: Profile[]; staying: Profile[] } {
  const later = profilesIn(after, path);
  const stays = ({ name, signingKey, signingPubkey }: Profile): boolean =>
    later.some((now) => now.name === name && now.signingKey === signingKey && now.signingPubkey === signingPubkey);
  const signers = profilesIn(before, path).filter(namesKey);
  return { moved: signers.filter((profile) => !stays(profile)), staying: signers.filter(stays) };
}

/** Signs an edit that has been made, for each profile that has a signing key. It never throws. */
export async function signEdit(host: Host, edit: ConfigEdit, profiles = signersOf(edit).staying): Promise<void> {
  const notes = profiles.length > 0 ? notesOf(edit) : [];
  if (notes.length === 0) return;
  actAsStateOwner(host.env, edit.path);
  const configOf = (content: Row): Config | undefined => unlessItThrows(() => parseConfig(content, edit.path));
  // The old settings say who is signed in, and a sink that is being removed is sent the record of that.
  const workspace = withConfig(host, configOf(edit.before) ?? configOf(edit.after) ?? parseConfig({}, edit.path));
  const provenance = provenanceOf((await identified(currentCaller(workspace))).caller, newRequestId());
  for (const note of notes) await signForEach(workspace, profiles, note, provenance);
  await shipBriefly(workspace);
}

/** Signs the safeguards that a server has taken up by a reload, however they came into the file. It never throws. */
export async function signReload(workspace: Workspace, before: Row, via: Via): Promise<void> {
  const { content, profiles } = workspace.config;
  const note = settingsNote("reloaded", before, content);
  const provenance = { ...provenanceOf(localCaller(), newRequestId()), via };
  if (note) await signForEach(workspace, profiles.values(), note, provenance);
}

/**
 * Changes the config file as `updateConfigFile` does, and signs that. A key that is being moved can sign only
 * beforehand, so if the file then cannot be written, it signs that the settings are back as they were.
 */
export async function editSettings(
  host: Host,
  path: string,
  change: (content: Row, before: Row) => void,
): Promise<ConfigEdit> {
  const editOf = (content: Row): ConfigEdit => {
    const before = structuredClone(content);
    change(content, before);
    return { path, before, after: content };
  };
  let edit = editOf(readConfigFile(path));
  const { moved } = signersOf(edit);
  await signEdit(host, edit, moved);
  try {
    await updateConfigFile(path, (content) => {
      edit = editOf(content);
    });
  } catch (error) {
    await signEdit(host, { path, before: edit.after, after: edit.before }, moved);
    throw error;
  }
  await signEdit(host, edit);
  return edit;
}
