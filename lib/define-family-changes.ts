// Builds the tools that create, update, delete or act on one kind of resource.

import { JcError } from "./base-errors.ts";
import { defined, isRow, type Row, without } from "./base-json.ts";
import { redactorFor } from "./base-redact.ts";
import { type Args, arg, emptiable, type Values, withClear } from "./define-args.ts";
import { acting, creating, deleting, updating } from "./define-effect.ts";
import { type Family, heading, headingForOne, namingArgument, type Own, one, subjectNamed } from "./define-family.ts";
import { CARRIED_TO_CREATE, CARRIED_TO_UPDATE, carriedFields, carryingBack } from "./define-family-any-setting.ts";
import { withImpact } from "./define-family-impact.ts";
import { deletingIt, type PuttingBack, updatingBack } from "./define-family-inverse.ts";
import { CARRIED } from "./define-job.ts";
import { type Answer, changesTo, described, type Plan, saying } from "./define-plan.ts";
import { twinOf } from "./define-plan-unchanged.ts";
import { type ChangeTool, type Tool, type ToolContext, tool } from "./define-tool.ts";
import { type Inverse, NOT_KEPT } from "./define-undo.ts";
import { refTo } from "./directory-effect.ts";
import { mentionsIn } from "./directory-references.ts";
import { withIds } from "./directory-resolve.ts";
import { type Subject, subjectOf } from "./jumpcloud-kind.ts";
import type { ApiReply } from "./jumpcloud-request.ts";

type Hints = Pick<ChangeTool, "additive" | "idempotent" | "confirmFlag" | "inverse">;

/** A plan, less what follows from the tool and its target. One that names no effect is an action on that target. */
export type PartialPlan = Omit<Plan, "action" | "resource" | "target" | "subject" | "effects"> &
  Partial<Pick<Plan, "action" | "resource" | "effects">>;

/** Lets a create succeed, doing nothing, when the name is taken. */
export const IF_NOT_EXISTS = arg.boolean("If one with this name exists, return it and create nothing.");

/** A plan's `answer` that is JumpCloud's own reply, with any secret in it masked. */
export function maskedReply(reply: ApiReply | undefined): Answer {
  return reply?.body ? { json: redactorFor({}).value(reply.body) } : { text: "Done." };
}

/** A plan's `answer` that is the resource as JumpCloud now holds it, with any secret in it masked. */
export function echoed({ kind: { shape } }: Family): Plan["answer"] {
  return (reply) => maskedReply(shape && isRow(reply?.body) ? { ...reply, body: shape(reply.body) } : reply);
}

/** A plan made fit to sign: it names every resource in its request, and marks the values that may hide a secret. */
export function signable({ kind }: Family, plan: Plan): Plan {
  const canHide = (value: unknown): boolean => Boolean(value) && ["string", "object"].includes(typeof value);
  return {
    ...plan,
    others: [...(plan.others ?? []), ...mentionsIn(kind, plan.request?.body).map(({ named }) => named)],
    changes: plan.changes?.map((change) =>
      kind.opaque?.test(change.field) && [change.before, change.after].some(canHide)
        ? { ...change, opaque: true }
        : change,
    ),
  };
}

/** A tool that changes one resource that the caller names, or something that belongs to it. */
export function actionTool<A extends Args>(
  family: Family,
  verb: string,
  own: Own<A> &
    Hints & {
      description: string;
      plan(subject: Subject, args: Values<A>, context: ToolContext): PartialPlan | Promise<PartialPlan>;
    },
): Tool {
  const { additive, idempotent, confirmFlag, inverse } = own;
  return tool<Args>({
    ...headingForOne(family, verb, own.description, own),
    additive,
    idempotent,
    confirmFlag,
    inverse,
    kind: "change",
    plan(args, given) {
      const target = String(args[namingArgument(family, own)]);
      return withImpact(family, verb, target, given, async (context) => {
        const subject = await subjectNamed(family, context, target);
        const step = await own.plan(subject, args as Values<A>, context);
        const action = verb.replaceAll("_", " ");
        return signable(family, {
          action,
          resource: family.kind.noun,
          target,
          subject,
          ...acting(subject, verb),
          ...step,
        });
      });
    },
  });
}

/** What a create says for itself. */
interface Creation<A extends Args> extends Own<A> {
  input: A;
  example: string;
  body?(args: Values<A>, context: ToolContext): Row | Promise<Row>;
  notes?: string[];
  /** Replaces parts of the plan, given the body. */
  amend?(body: Row, args: Values<A>, context: ToolContext): Partial<Plan> | Promise<Partial<Plan>>;
  vetTwin?: ChangeTool["vetTwin"];
  /** Fields of the body that JumpCloud does not give back. */
  unkept?: readonly string[];
  inverse?: Inverse;
}

/** `<prefix>_create`. The body is the arguments themselves, unless `body` makes it. */
export function createTool<A extends Args>(family: Family, own: Creation<A>): Tool {
  const { kind, carried } = family;
  const carrier = plainCreateTool(family, {
    input: CARRIED_TO_CREATE,
    example: "",
    body(args) {
      const given = carriedFields(kind, args, true);
      return carried?.fields?.(given, {}) ?? given;
    },
    amend: async (body, { made_for }, context) => ({
      effects: creating(kind, body).effects.map((effect) => ({ ...effect, madeFor: made_for as string | undefined })),
      ...(await carried?.amend?.({}, body, context)),
    }),
  });
  return withCarrier(plainCreateTool(family, own), kind.settings?.needs && carrier);
}

function withCarrier(declared: Tool, carrier: Tool | undefined): Tool {
  if (!carrier) return declared;
  const { input, plan } = carrier as ChangeTool;
  return { ...(declared as ChangeTool), carrier: { input, plan } };
}

function plainCreateTool<A extends Args>(family: Family, own: Creation<A>): Tool {
  const { kind } = family;
  async function creation(args: Row, context: ToolContext): Promise<Plan> {
    const values = args as Values<A>;
    const given = (await own.body?.(values, context)) ?? without(args, ["if_not_exists"]);
    const body = await withIds(context, kind, defined(given));
    const data = kind.shape?.(body) ?? body;
    const subject = { ...subjectOf(kind, data), id: "" };
    const common = { action: "create", resource: kind.noun, target: subject.name };
    const making = creating(kind, without(data, own.unkept ?? []), { body });
    const [effect] = making.effects;
    const twin = args.if_not_exists && effect?.is === "create" ? await twinOf(context, effect) : undefined;
    if (twin) {
      return {
        ...common,
        subject: twin,
        effects: [{ is: "create", target: refTo(twin), fields: { [kind.nameField]: twin.name } }],
        notes: ["It exists already, so nothing will be created."],
        answer: () => ({ json: twin.data }),
      };
    }
    return signable(family, {
      ...common,
      subject,
      changes: changesTo({}, data),
      notes: own.notes,
      ...making,
      answer: echoed(family),
      ...(await own.amend?.(body, values, context)),
    });
  }
  return tool<Args>({
    ...heading(family, "create", `Create ${one(kind.noun)}. ${family.about}`, own),
    kind: "change",
    additive: true,
    inverse: own.inverse ?? deletingIt(family),
    vetTwin: own.vetTwin,
    input: own.input,
    plan: (args, given) =>
      withImpact(family, "create", String(Bun.hash(JSON.stringify(args))), given, (context) => creation(args, context)),
  });
}

/** The fields of an update that were given. None at all is an error, which is where a call of only blanks ends. */
export function fieldsToUpdate(fields: Row, input: Args): Row {
  const patch = defined(fields);
  if (Object.keys(patch).length > 0) return patch;
  const emptying = emptiable(input).length > 0 ? " To empty fields, name them in clear (--clear)." : "";
  const remedy = `Give a value for at least one of ${Object.keys(input).join(", ")}.${emptying}`;
  throw new JcError("USAGE_ERROR", "no fields to update", remedy);
}

/** What an update says for itself. */
interface UpdateDeclaration<A extends Args> extends Own<A>, PuttingBack {
  input: A;
  example: string;
  inverse?: Inverse;
  fields?(args: Values<A>, current: Row, context: ToolContext): Row | Promise<Row>;
  /** Replaces parts of the plan, given the resource as it is and the fields that are set. */
  amend?(current: Row, args: Values<A>, patch: Row, context: ToolContext): Partial<Plan> | Promise<Partial<Plan>>;
}

/** `<prefix>_update`. The fields to set are the arguments themselves, unless `fields` makes them. */
export function updateTool<A extends Args>(family: Family, own: UpdateDeclaration<A>): Tool {
  const { kind, prefix, carried } = family;
  const carrier = plainUpdateTool(family, {
    input: CARRIED_TO_UPDATE,
    example: "",
    fields(args, current) {
      const given = carriedFields(kind, args, false);
      return carried?.fields?.(given, current) ?? given;
    },
    amend: (current, _, patch, context) => carried?.amend?.(current, patch, context) ?? {},
  });
  const usual = own.inverse ?? updatingBack(family, own);
  const inverse: Inverse =
    typeof usual === "string"
      ? usual
      : (done, context) => (CARRIED in done.args ? carryingBack(kind, `${prefix}_update`, done) : usual(done, context));
  return withCarrier(plainUpdateTool(family, { ...own, inverse }), kind.settings && carrier);
}

function plainUpdateTool<A extends Args>(family: Family, own: UpdateDeclaration<A>): Tool {
  const { kind } = family;
  const description = `Change ${one(kind.noun)}. Only the fields given change; the rest keep their values.`;
  return actionTool(family, "update", {
    description,
    ...own,
    input: withClear(own.input),
    idempotent: true,
    async plan(subject, args, context) {
      const fields =
        (await own.fields?.(args, subject.data, context)) ?? without(args, [namingArgument(family, own), "clear"]);
      const patch = await withIds(context, kind, fieldsToUpdate(fields, own.input));
      return {
        ...updating(kind, subject, patch),
        answer: echoed(family),
        ...(await own.amend?.(subject.data, args, patch, context)),
      };
    },
  });
}

/** The plan that deletes a resource. `notes` say what else is lost. */
export function deletion(
  { kind }: Family,
  subject: Subject,
  notes: string[],
): PartialPlan & ReturnType<typeof deleting> {
  return {
    notes,
    irreversible: true,
    ...deleting(kind, subject),
    answer: saying(`${described(subject)} deleted successfully.`),
  };
}

/** `<prefix>_delete`. `notes` are in the description and in the plan. */
export function deleteTool(family: Family, ...notes: string[]): Tool {
  const { noun, settings } = family.kind;
  return actionTool(family, "delete", {
    description: [`Delete ${one(noun)}${settings?.needs ? "" : " for good"}.`, ...notes].join(" "),
    idempotent: true,
    inverse: settings?.needs ? NOT_KEPT : `a deleted ${noun} cannot be brought back`,
    plan: (subject) => deletion(family, subject, notes),
  });
}
