import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { readBulkFile } from "../lib/recipe-bulk.ts";
import { KINDS } from "../lib/recipe-bulk-kinds.ts";
import { targetsInColumn, withoutHeader } from "../lib/recipe-bulk-targets.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { seeded } from "./support/property.ts";

const ID = "a".repeat(24);
const DIRECTORY = {
  users_list: [
    {
      _id: ID,
      username: "jdoe",
      email: "jane@example.com",
      firstname: "Jane",
      lastname: "Doe",
      employeeIdentifier: "1042",
    },
    { _id: "b".repeat(24), username: "sam1", firstname: "Sam", lastname: "Lee" },
    { _id: "c".repeat(24), username: "sam2", state: "SUSPENDED", firstname: "Sam", lastname: "Lee" },
  ],
  groups_user_list: [{ name: "Sales, EMEA" }],
};
const saved = (text) => ({ name: "f.csv", text, notes: [] });

async function jobOf(text, { word = "users", ...options } = {}) {
  const { job, problems } = await readBulkFile(
    saved(text),
    KINDS.find((kind) => kind.word === word),
    { operation: "create", columns: [], now: new Date("2026-06-01"), ...options },
    { catalogue: CATALOGUE, read: async (tool) => DIRECTORY[tool] },
  );
  if (problems.has()) throw problems.error();
  return job;
}
const calls = async (text, options = {}) =>
  (await jobOf(text, options)).steps.map((step) => [step.tool, step.arguments]);
const refusal = (text, options = {}) =>
  jobOf(text, options).then(
    () => "",
    ({ sentence }) => sentence,
  );

describe("columns", () => {
  const ZOE = {
    username: "zoe",
    email: "zoe@example.com",
    firstname: "Zoe",
    lastname: "Ng",
    jobTitle: "Chef",
    phones: { mobile: "+1 5" },
  };

  test.each([
    "email,FIRSTNAME,lastname,jobTitle,phones.mobile",
    "Work Email,First Name,Surname,Job Title,Mobile",
    "Email - Primary Work,Legal Name - First Name,Legal Name - Last Name,Business Title,Mobile Phone",
    "Email Address [Required],First Name [Required],Last Name [Required],Employee Title,Mobile Phone",
    "User name [userPrincipalName] Required,First name [givenName],Last name [surname],Job title [jobTitle],Mobile phone [mobile]",
    "mail,givenName,sn,title,mobile_number",
    "E-Mail-Adresse,Vorname,Nachname,Position,Handy",
    "Courriel,Prénom,Nom,Intitulé du poste,Téléphone portable",
  ])("%s", async (header) =>
    expect(await calls(`${header}\nZoe@example.com,Zoe,Ng,Chef,'+1 5`, { usernameFromEmail: true })).toEqual([
      ["users_create", { ...ZOE, email: "Zoe@example.com" }],
    ]),
  );

  test("JumpCloud's template has numbered groups, paired attributes and empty columns", async () => {
    const job = await jobOf(
      "Username,Email,Password,Group1,Group2,Attribute1_name,Attribute1_value\nzoe,z@example.com,,A,B,Desk,4",
    );
    expect(job.steps.map((step) => step.arguments)).toEqual([
      { username: "zoe", email: "z@example.com", attributes: { Desk: "4" } },
      { group: "A", member: "zoe", member_type: "user" },
      { group: "B", member: "zoe", member_type: "user" },
    ]);
    expect(job.notes).toContain('Columns that are empty: "Password".');
  });

  test.each([
    ["Name", "x", 'could be displayname or lastname or username. Add --column "Name=displayname"'],
    ["Nom", "x", "could be lastname or displayname"],
    ["ID", "7", '--column "ID=employeeIdentifier"'],
    [
      "Title,Job Title",
      "a,b",
      'could each be jobTitle. Keep one: add --column "Title=skip" or --column "Job Title=skip"',
    ],
    ["Title", "Mrs", "does not seem to hold the field jobTitle"],
    ["State", "Texas", "does not seem to hold the field state"],
    ["Dept,Dept", "a,b", '--column "3=skip" or --column "4=skip"'],
    ["Departmnet", "x", 'nearest to department. Add --column "Departmnet=department"'],
    ["Worker", "Zoe Ng", 'Add --column "Worker=displayname"'],
    ["Supervisory Organization", "Sales", 'Add --column "Supervisory Organization=department"'],
    ["Division,Dept", "EMEA,Sales", 'is not known. Add --column "Division=attributes.division"'],
    ["Pay $", "1", "--column 'Pay $=skip'"],
    [",Dept", "x,y", 'column number 3 has no header. Add --column "3=skip"'],
    ["constructor", "x", "is not known"],
  ])("%s is not guessed at", async (header, cells, words) =>
    expect(await refusal(`username,email,${header}\nzoe,z@example.com,${cells}`)).toContain(words),
  );

  test("a password is never repeated", async () => {
    for (const text of [
      "username,email,Password\nzoe,z@example.com,hunter2",
      "zoe,z@example.com,hunter2\nyan,y@example.com,x",
    ])
      expect(await refusal(text)).toMatch(/^(?!.*hunter2).*(passwords|no header)/s);
  });

  test("--column maps and skips, and the notes say so", async () => {
    const text = "Konto,Post,Shirt=Size,Dept,Dept,Pay\nzoe,z@example.com,L,a,b,1";
    const job = await jobOf(text, {
      columns: ["konto=Username", "Post=email", "Shirt=Size=attributes.Shirt", "4=skip", "*=skip"],
    });
    expect(job.steps[0].arguments).toEqual({
      username: "zoe",
      email: "z@example.com",
      department: "b",
      attributes: { Shirt: "L" },
    });
    expect(job.notes).toContain('Column "Konto" is username.');
    expect(job.notes).toContain('Columns that are skipped, as --column asks: "Dept", "Pay".');
    expect(await refusal(text, { columns: ["Kont=username"] })).toContain('no such column. Did you mean "Konto"');
    expect(await refusal(text, { columns: ["Konto=usrname"] })).toContain('not a field. Did you mean "username"');
    expect(await refusal(text, { columns: ["Konto"] })).toContain("is not HEADER=FIELD");
  });

  test("a first row of data is not used up as the header", async () =>
    expect(
      await calls("bob,Legal\ncarol,IT", { operation: "update", columns: ["1=username", "2=department"] }),
    ).toHaveLength(2));
});

describe("rows", () => {
  test("an update or a delete finds its user by username, _id or email", async () =>
    expect(
      await calls(
        `operation,username,_id,email,department\nUpdate,bob,,b@example.com,\nupdate,,${ID},,IT\nupdate,,,c@example.com,IT\nDELETE,dave,,,IT`,
      ),
    ).toEqual([
      ["users_update", { identifier: "bob", email: "b@example.com" }],
      ["users_update", { identifier: ID, department: "IT" }],
      ["users_update", { identifier: "c@example.com", department: "IT" }],
      ["users_delete", { identifier: "dave" }],
    ]));

  test("every problem is named by its line at once", async () => {
    const rows = [
      "create,a,,,,",
      'create,b,b@example.com,"two\nlines",,',
      "create,B,c@example.com,,,",
      "create,d,B@example.com,,,",
      "remove,e,,,,",
      "create,f,f@example.com,Jos?,,",
      "update,g,,,,",
      `delete,bob,,,${ID},`,
      "update,h,,,,SUSPENDED",
      "delete,,,,,",
      "create,i j,nope,,,",
    ];
    expect(
      (await refusal(["operation,username,email,firstname,_id,state", ...rows].join("\n"))).split("\n").slice(1, -1),
    ).toEqual(
      [
        "line 2: a new user needs email",
        'line 5: username "B" is on line 3 too',
        'line 6: email "B@example.com" is on line 3 too',
        'line 7: the operation "remove"',
        'line 8: in column "firstname", "Jos?" has a ?',
        'line 9: user "g" not found',
        'line 10: its _id is that of "jdoe"',
        "line 11: state cannot be set by an update",
        "line 12: it needs username or _id or email",
        'line 13: in column "username", "i j" has a space',
        'line 13: in column "email", "nope" is not an email',
      ].map((start) => expect.stringContaining(start)),
    );
  });

  const joiner = (header, cells) => `username,email,${header}\nzoe,z@example.com,${cells}`;

  test.each([
    ["Employment Status", "Terminated", true],
    ["Status", "Inactive", true],
    ["Active", "No", true],
    ["Termination Date", "2020-01-01", true],
    ["Austrittsdatum", "31.01.2026", true],
    ["Last Day", "03/09/2026", true],
    ["Termination Date", "43831", true],
    ["Employment Status,Status,Active", "Full-Time,Active,Yes", false],
    ["Marital Status", "Separated", false],
    ["Termination Date", "0000-00-00", false],
    ["Termination Date", "2026-06-01", false],
    ["Termination Date,Hire Date", "2020-01-01,2026-07-01", false],
  ])("%s = %s shows a leaver, who gets no account: %p", async (header, cells, hasLeft) =>
    expect(await refusal(joiner(header, cells), { columns: ["*=skip"] })).toMatch(
      hasLeft ? /line 2: .* have left/ : /^$/,
    ),
  );

  test("a state is given in the usual words", async () => {
    const options = { columns: ["Status=state"] };
    const stateOf = async (cell) => (await calls(joiner("Status", cell), options))[0][1].state;
    expect([await stateOf("Active"), await stateOf("Inactive")]).toEqual(["ACTIVATED", "SUSPENDED"]);
    expect(await refusal(joiner("Status", "Away"), options)).toContain("is not one of staged, activated, suspended");
  });

  test.each(["upsert", "update"])("an %s gives a suspended user no groups", async (operation) =>
    expect(await refusal("username,groups\nsam2,Sales", { operation })).toMatch(/is suspended.*rehire/),
  );

  test("a value that is marked as text is taken as it is", async () =>
    expect(await calls(`username,Employee ID,description\nbob,="00123",'#N/A`, { operation: "update" })).toEqual([
      ["users_update", { identifier: "bob", employeeIdentifier: "00123", description: "#N/A" }],
    ]));

  test("an upsert updates who exists, and only a new user is onboarded", async () => {
    const text =
      'Work Email,Groups,Start Date\nJane@example.com,"Sales, EMEA",25/03/2020\nzoe@example.com,"A, B",04/03/2030';
    const job = await jobOf(text, { operation: "upsert", usernameFromEmail: true });
    expect(job.steps.map(({ origin }) => origin)).toEqual([0, 1]);
    expect(job.steps.map(({ origin: _, ...step }) => step)).toEqual([
      {
        label: "line 2",
        tool: "groups_add_member",
        arguments: { group: "Sales, EMEA", member: "Jane@example.com", member_type: "user" },
      },
      {
        label: "line 3",
        tool: "users_onboard",
        arguments: { username: "zoe", email: "zoe@example.com", groups: ["A", "B"], start_date: "2030-03-04" },
      },
    ]);
    expect(job.notes.join(" ")).toMatch(/day first.*Only new users take start_date/);
  });

  test("the other kinds take the Go jc's columns, with real booleans", async () => {
    expect(await calls("email,role,enable-mfa,firstname\na@example.com,Manager,1,Al", { word: "admins" })).toEqual([
      ["admins_create", { email: "a@example.com", role: "Manager", enable_mfa: true, firstname: "Al" }],
    ]);
    const devices = "hostname,displayname,allowsshpasswordauthentication\nPC,Desk,";
    expect(await calls(`${devices}No`, { word: "devices", operation: "update" })).toEqual([
      ["devices_update", { identifier: "PC", displayName: "Desk", allowSshPasswordAuthentication: false }],
    ]);
    expect(await refusal(`${devices}maybe`, { word: "devices", operation: "update" })).toContain("neither yes nor no");
    expect(await refusal(devices, { word: "devices" })).toContain("a device cannot be created");
    expect(await calls("Name,Description\nLab,x", { word: "device-groups" })).toEqual([
      ["groups_device_create", { name: "Lab", description: "x" }],
    ]);
  });
});

describe("managers", () => {
  const managerOf = async (cell) =>
    (await calls(`username,Reports To\nbob,"${cell}"`, { operation: "update" }))[0][1].manager;

  test("are found by name or employee ID only where one user fits", async () => {
    for (const cell of [
      "jane doe",
      "Doe, Jane",
      "Jane Doe (1042)",
      "1042",
      "jdoe",
      "CN=Jane Doe,OU=Staff,DC=example",
      "CN=Doe\\, Jane,CN=Users",
    ])
      expect(await managerOf(cell)).toBe("jdoe");
    await expect(managerOf("Sam Lee")).rejects.toThrow("could be sam1 or sam2");
  });

  test("exist before any step names them, and all are set, whoever reports to whom", async () => {
    const property = fc.asyncProperty(fc.array(fc.nat(12), { minLength: 1, maxLength: 12 }), async (picks) => {
      const wanted = picks.map((pick, index) => (pick < picks.length && pick !== index ? `u${pick}` : ""));
      const text = [
        "username,email,manager",
        ...wanted.map((manager, index) => `u${index},u${index}@example.com,${manager}`),
      ];
      const managers = new Map();
      for (const [tool, { username, identifier, manager }] of await calls(text.join("\n"))) {
        expect([!manager || managers.has(manager), managers.has(username ?? identifier)]).toEqual([
          true,
          tool === "users_update",
        ]);
        managers.set(username ?? identifier, manager ?? "");
      }
      expect(wanted.map((_, index) => managers.get(`u${index}`))).toEqual(wanted);
    });
    await fc.assert(property, seeded(100));
  });

  test("are not created ahead of the row that frees their name", async () => {
    const steps = await calls(
      "operation,username,email,manager\ncreate,a,a@example.com,m\ndelete,m,,\ncreate,m,m@example.com,",
    );
    expect(steps.map(([tool, args]) => `${tool} ${args.username ?? args.identifier}`)).toEqual([
      "users_create a",
      "users_delete m",
      "users_create m",
      "users_update a",
    ]);
  });
});

describe("the targets in a column", () => {
  const targets = (text, column = undefined, type = "user") =>
    targetsInColumn(saved(text), { type, oneWord: type === "user", column, now: new Date() })?.targets.map(
      (target) => target.text,
    );

  test("are those of the obvious column, or of the one that is named", () => {
    const text = "Leavers\nName;Manager Email;Work Email\nBob;m@example.com;b@example.com";
    expect([targets(text), targets(text, "manager email"), targets(text, "1")]).toEqual([
      ["b@example.com"],
      ["m@example.com"],
      ["Bob"],
    ]);
  });

  test("are not guessed at, and none is passed over", () => {
    for (const text of ["Name,Department\nBob,IT", "Konto,Team\nbob,IT", "Email,UPN\na@example.com,b@example.com"])
      expect(() => targets(text)).toThrow("not clear which column");
    expect(targets("bob,IT\ncarol,IT", "1")).toEqual(["bob", "carol"]);
    expect(() => targets("Name,Username\nBob,\nCy,#REF!")).toThrow(
      /line 2: column "Username" is empty.*line 3: .*#REF!/s,
    );
  });

  test("a plain list has no columns, whatever its names and comments hold", () => {
    expect(targets("Sales, EMEA\nSales, US", undefined, "user_group")).toBeUndefined();
    expect(targets("# username, email\nbob\ncarol  # left, email\nuser")).toBeUndefined();
  });

  test("a plain list loses only a header at its top", () => {
    const rest = (lines, type = "user") =>
      withoutHeader(
        lines.map((text, index) => ({ line: index + 1, text })),
        type,
        type === "user",
      ).targets.map(({ text }) => text);
    expect(rest(["May leavers", "SamAccountName", "-----", "bob"])).toEqual(["bob"]);
    expect(rest(["bob", "email"])).toEqual(["bob", "email"]);
    expect(rest(["manager", "bob"])).toEqual(["manager", "bob"]);
    expect([rest(["Group Name", "Sales"], "group"), rest(["Sales EMEA", "Name"], "group")]).toEqual([
      ["Sales"],
      ["Sales EMEA", "Name"],
    ]);
  });
});

test.each(["2031-03-03", "03/04/2031", "12/31/31 5:00 PM", "3 March 2031"])(
  "a batch warns that it does not wait for %s",
  (day) => {
    const text = `username,Desk,Last Day\numa,1204,${day}\n`;
    const { notes } = targetsInColumn(
      { name: "leavers.csv", text, notes: [] },
      { type: "user", oneWord: true, now: new Date() },
    );
    expect(notes.slice(1)).toEqual([
      expect.stringContaining('not used: "Desk", "Last Day"'),
      expect.stringContaining('WARNING: Column "Last Day" holds dates'),
    ]);
  },
);
