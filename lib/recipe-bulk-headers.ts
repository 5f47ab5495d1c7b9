// Knows what people, HR systems and other directories call the columns of a spreadsheet.

import { isWithin, nearest } from "./base-suggest.ts";

/** For each field, the headers that mean it besides its own name, between commas. */
type Words = Record<string, string>;

const PERSON: Words = {
  email: `email address, work email, work email address, primary email, primary work email, email primary work,
    business email, company email, user email, mail, user principal name, upn, email adresse, mailadresse,
    adresse email, adresse mail, courriel, email professionnel, email work, email address work, email business, office email,
    corporate email, official email`,
  firstname:
    "given name, forename, first, legal first name, legal name first name, employee first name, vorname, prénom",
  lastname: `surname, family name, last, sn, legal last name, legal name last name, employee last name, nachname,
    familienname, nom de famille`,
};

const WORDS: Record<string, Words> = {
  user: {
    ...PERSON,
    username: "user, login, login name, sam account name, benutzername, anmeldename, nom d'utilisateur, identifiant",
    middlename: "legal middle name, zweiter vorname, deuxième prénom",
    displayname: "full name, preferred name, anzeigename, nom complet, nom d'affichage",
    alternateEmail: `alternative email, alternate email address, secondary email, personal email, home email,
      private email, home secondary email, email primary home, email personnel`,
    department: "dept, department name, abteilung, département, service",
    jobTitle: `title, position, business title, employee title, position title, stellenbezeichnung, berufsbezeichnung,
      jobtitel, poste, fonction, intitulé du poste`,
    company: "company name, employer, legal entity, firma, unternehmen, société, entreprise",
    costCenter: "cost centre, cost center name, kostenstelle, centre de coût, centre de coûts",
    employeeIdentifier: `employee id, employee number, employee no, emp id, emp no, emp number, employee code, emp code, staff no,
      payroll number, payroll id, associate id, staff id, staff number, worker id,
      personnel number, personalnummer, personalnr, mitarbeiternummer, matricule`,
    employeeType: "employment type, employment status, worker type, beschäftigungsart, type de contrat",
    location: "office, office location, work location, physical delivery office name, standort, lieu de travail, site",
    description: "beschreibung",
    manager: `reports to, reporting to, line manager, supervisor, manager email, manager work email, manager name,
      manager username, manager id, manager employee id, supervisor email, supervisor name, supervisor id,
      worker's manager, manager's email, manager's name, manager's email address, manager email address,
      reporting manager, reporting manager email, direct manager, line manager email, reports to email,
      supervisor's email, vorgesetzter, vorgesetzte, führungskraft, responsable, responsable hiérarchique`,
    "phones.work": `phone, phone number, work phone, office phone, business phone, telephone, telephone number,
      phone primary work, work number, work phone number, phone work, telefon, telefonnummer`,
    "phones.mobile": `mobile, mobile phone, mobile number, mobile phone number, mobile no, phone mobile, cell phone number,
      cell, cell phone, mobil, mobiltelefon, handy, handynummer,
      portable, téléphone portable, téléphone mobile`,
    "phones.work_mobile": "work mobile, work mobile number, diensthandy",
    "phones.home": "home phone, home number, phone primary home",
    "phones.work_fax": "fax, fax number, work fax, work fax number",
    groups: "group, user groups, member of, gruppe, gruppen, groupe, groupes",
    start_date: `hire date, date of hire, joining date, date of joining, join date, date joined, date hired, doj,
      employment start date, first day, employee hire date, eintrittsdatum, eintritt,
      startdatum, date d'entrée, date d'embauche, date de début`,
    status: "employee status, worker status, account status, user status, hr status, payroll status, statut",
    last_day: "",
  },
  administrator: {
    ...PERSON,
    _id: "id",
    role: "role name, rolle",
    enable_mfa: "mfa, enable multi factor, require mfa",
  },
  device: {
    _id: "id, system id, device id",
    hostname: "host, computer, computer name, device, device name, computername, rechnername, nom d'hôte",
    displayName: "anzeigename, nom d'affichage",
  },
  group: {
    _id: "id",
    name: "group, group name, gruppe, gruppenname, nom, groupe, nom du groupe",
    description: "beschreibung",
  },
  other: { _id: "id", name: "" },
};

/** Headers that could mean several fields, and so are never taken for one. */
const UNCLEAR: Record<string, Record<string, string[]>> = {
  user: {
    name: ["displayname", "lastname", "username"],
    nom: ["lastname", "displayname"],
    id: ["employeeIdentifier", "_id"],
    userid: ["username", "employeeIdentifier", "_id"],
  },
  device: { name: ["hostname", "displayName"] },
};

/** Headers that are never taken for a field, and the field to suggest for each. */
const LIKELY: Record<string, string> = {
  worker: "displayname",
  employee: "displayname",
  employeename: "displayname",
  division: "department",
  supervisoryorganization: "department",
};

/** What people write for each of a field's choices, besides the choice itself. */
const CHOICE_WORDS: Record<string, string[]> = {
  ACTIVATED: ["active", "enabled", "aktiv", "actif"],
  STAGED: ["pending", "prehire"],
  SUSPENDED: ["inactive", "disabled", "deactivated", "inaktiv", "inactif"],
};

/** The fields by which one of a type is found, the first that a row has. */
const KEYS: Record<string, string[]> = {
  user: ["username", "_id", "email"],
  device: ["hostname", "_id"],
  administrator: ["email", "_id"],
};

/** A header as it is compared: its letters and digits, without accents or a template's word that it is required. */
export function plain(header: string): string {
  return header
    .slice(0, 200)
    .toLowerCase()
    .normalize("NFD")
    .replace(/[[(](required|optional|upload only|read only)[\])]|(?<=\]) required$/g, "")
    .replaceAll("#", "number")
    .replace(/[^\p{L}\p{N}]/gu, "");
}

const LAST_DAY =
  /^(employee|employment|contract|actual|effective)?((termination|terminated|term|end|leaving|exit|separation|resignation|departure|relieving)(effective)?(date|dt|on)|date(of)?(termination|terminated|termed|leaving|left|exit|separation|separated)|last(working)?day(ofwork|worked|ofemployment)?|lastdateworked|austritt(sdatum)?|datede(sortie|fin|depart))$|^(employment|contract)(end|ends|ended)$/;

/** Whether a header is one of the many for a person's last day. */
export const isLastDayHeader = (header: string): boolean => LAST_DAY.test(plain(header));

/** Fields of a user that are not sent to JumpCloud. They tell whether the person is still there. */
export const STANDING_FIELDS = ["status", "last_day"];

/** The choice that a cell means, if any. */
export function choiceIn(cell: string, choices: readonly string[]): string | undefined {
  return choices.find((choice) => [plain(choice), ...(CHOICE_WORDS[choice] ?? [])].includes(plain(cell)));
}

/** The headers of one type of resource. */
export class Vocabulary {
  readonly keys: string[];
  /** The field that each header means, by the header's plain form. */
  readonly words = new Map<string, string>();
  private readonly unclear: Map<string, string[]>;

  /** `fields` are those that a column may be. Without them, it may be any that there are words for. */
  constructor(type: string, fields?: readonly string[]) {
    const own = WORDS[type.replace(/^(user|device)_group$/, "group")] ?? WORDS.other ?? {};
    this.keys = KEYS[type] ?? ["name", "_id"];
    this.unclear = new Map(Object.entries(UNCLEAR[type] ?? {}));
    for (const field of fields ?? Object.keys(own)) {
      const names = [field === "_id" ? "" : field, ...(own[field] ?? "").split(",")];
      for (const name of names.map(plain).filter(Boolean)) this.words.set(name, field);
    }
  }

  /** The field that an unknown header may be for: by what is known of it, a slip of the pen, or its last words. */
  nearest(header: string): string | undefined {
    const word = plain(header);
    if (Object.hasOwn(LIKELY, word)) return this.words.get(plain(LIKELY[word] ?? ""));
    const reach = Math.floor(word.length / 4);
    const close = nearest(
      word,
      this.words.keys().filter((known) => isWithin(word, known, reach)),
      reach,
    );
    const parts = header.slice(0, 200).split(/[\s_-]+/);
    const endings = parts.map((_, at) => plain(parts.slice(at).join("")));
    return this.words.get(close ?? endings.find((ending) => ending.length > 4 && this.words.has(ending)) ?? "");
  }

  /** The fields that a header could mean: one if it is understood, and none if it is unknown. */
  meanings(header: string): string[] {
    if (header.toLowerCase() === "_id") return ["_id"];
    if (this.words.has("lastday") && isLastDayHeader(header)) return ["last_day"];
    // Entra writes `Job title [jobTitle]`, and JumpCloud's template numbers its groups.
    const forms = [/\[(\w+)\]/.exec(header.slice(0, 200))?.[1] ?? "", header.replace(/^(group) ?\d+$/i, "$1")].map(
      plain,
    );
    return (
      forms.map((form) => this.unclear.get(form) ?? [this.words.get(form) ?? []].flat()).find(({ length }) => length) ??
      []
    );
  }
}
