// The effects that several tools can bring about. Tools that declare the same one are twins, and are guarded together.

export const SUSPEND = "suspend a user";
export const ACTIVATE = "activate a user";
export const GRANT_ACCESS = "give a user access";
export const REMOVE_ACCESS = "take away a user's access";
export const END_DEVICE_ACCESS = "end a user's access to a device";
export const SAVE_SCRIPT = "save a script for devices";
export const RUN_SCRIPT = "run a script on devices";
export const LIFT_POLICY = "take a policy off a device";
export const START_SIGN_IN_RULE = "put an authentication policy in force";
export const STOP_SIGN_IN_RULE = "put an authentication policy out of force";
export const MOVE_SIGN_IN_RULE = "change where an authentication policy applies";
export const APPOINT_ADMIN = "give someone an administrator's role";
export const CHOOSE_PROVIDER = "choose the identity provider that users sign in through";
export const STOP_DUO = "stop Duo working as a second factor";
export const RULE_ON_SAAS = "approve or block a SaaS application";
export const REWORD_EMAIL = "reword an email that users are sent";
export const RESCOPE_ADMIN = "change what an administrator may do";
export const ISSUE_CREDENTIAL = "issue a credential for the API";
export const END_CREDENTIAL = "end a service account's credential";
export const SET_ALERT_STATUS = "set an alert's status";
export const DELETE_ALERT = "delete an alert";
export const SILENCE_RULE = "keep a health rule's alerts from reaching anyone";
export const ROUTE_ALERTS = "choose where alerts are sent";
export const SEND_REPORT = "send a report's data to someone";
export const REMAP_AD = "change which fields are synced with Active Directory";
export const DEFINE_POLICY = "create a device policy";
