--
-- PostgreSQL database dump
--

\restrict i7BzWePxHU8XX4dn5Pi5C4s8cNEHYoH5977owcLRNQDw8K10XrehbaVnfwDiFhf

-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: jc_job_steps; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.jc_job_steps (
    job text NOT NULL,
    step integer NOT NULL,
    status text NOT NULL,
    profile text NOT NULL,
    target text,
    sent_at double precision,
    sent_tick bigint,
    effects text NOT NULL,
    body text NOT NULL
);


--
-- Name: jc_job_store; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.jc_job_store (
    version integer NOT NULL,
    tick bigint NOT NULL
);


--
-- Name: jc_job_turns; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.jc_job_turns (
    holder text NOT NULL,
    object text NOT NULL,
    tick bigint NOT NULL,
    lease_until double precision
);


--
-- Name: jc_jobs; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.jc_jobs (
    id text NOT NULL,
    profile text NOT NULL,
    caller text NOT NULL,
    tenant text,
    fingerprint text NOT NULL,
    status text NOT NULL,
    runs integer NOT NULL,
    updated_at double precision NOT NULL,
    begun_tick bigint NOT NULL,
    sent_tick bigint,
    holder text,
    lease_until double precision,
    why text,
    body text NOT NULL
);


--
-- Data for Name: jc_job_steps; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.jc_job_steps VALUES ('54fb0166eeac7894483a7689', 1, 'done', 'default', '64a2c0de0000000000000005', 1798193775364, 768, '[{"is":"set","target":{"type":"user","id":"64a2c0de0000000000000005"},"changes":[{"field":"department","before":"Engineering","after":"Board"}]}]', '{"tool":"users_update","arguments":{"identifier":"erin","department":"Board"},"names":{"user erin":{"type":"user","id":"64a2c0de0000000000000005"}},"step":1,"status":"done","label":"step 1","change":"update user \"erin\" (64a2c0de0000000000000005)","target":{"type":"user","id":"64a2c0de0000000000000005","name":"erin"},"sentAt":1798193775364,"provenance":{"profile":"default","target_id":"64a2c0de0000000000000005","via":"http","actor":{"id":"ana","auth":"api_key"},"request_id":"044741f0f760cf4e4a3eb91d","plan":{"action":"update","resource":"user","target":{"type":"user","id":"64a2c0de0000000000000005","name":"erin","about":"Erin Example, erin@example.com, Engineering"},"resources":[{"type":"user","id":"64a2c0de0000000000000005","name":"erin","about":"Erin Example, erin@example.com, Engineering"}],"changes":[{"field":"department","before":"Engineering","after":"Board"}],"notes":[],"irreversible":false,"request":{"method":"PUT","path":"/api/systemusers/64a2c0de0000000000000005","body_sha256":"dc36055a5d60d563183872145fce46088f6125fef020615611effd4b836535ce"}},"set":{"id":"54fb0166eeac7894483a7689","step":1,"of":2,"title":"done","title_by":"caller"},"result":{"status":200}}}');
INSERT INTO public.jc_job_steps VALUES ('54fb0166eeac7894483a7689', 2, 'done', 'default', '64a2c0de0000000000000015', 1798193775401, 1280, '[{"is":"delete","target":{"type":"user","id":"64a2c0de0000000000000015"},"was":{}},{"is":"set","target":{"type":"user","id":"64a2c0de0000000000000017"},"changes":[{"field":"manager","before":"64a2c0de0000000000000015","after":null}]},{"is":"set","target":{"type":"user","id":"64a2c0de0000000000000018"},"changes":[{"field":"manager","before":"64a2c0de0000000000000015","after":null}]}]', '{"tool":"users_delete","arguments":{"identifier":"uma"},"names":{"user uma":{"type":"user","id":"64a2c0de0000000000000015"}},"step":2,"status":"done","label":"step 2","change":"delete user \"uma\" (64a2c0de0000000000000015)","target":{"type":"user","id":"64a2c0de0000000000000015","name":"uma"},"sentAt":1798193775401,"provenance":{"profile":"default","target_id":"64a2c0de0000000000000015","via":"http","actor":{"id":"ana","auth":"api_key"},"request_id":"b1e87eccb5feedd9dc5a1110","plan":{"action":"delete","resource":"user","target":{"type":"user","id":"64a2c0de0000000000000015","name":"uma","about":"Uma Example, uma@example.com, People"},"resources":[{"type":"user","id":"64a2c0de0000000000000015","name":"uma","about":"Uma Example, uma@example.com, People"},{"type":"user","id":"64a2c0de0000000000000017","name":"wendy","about":"Wendy Example, wendy@example.com, Support"},{"type":"user","id":"64a2c0de0000000000000018","name":"xavier","about":"Xavier Example, xavier@example.com, Marketing"}],"changes":[],"notes":["The user loses every group, device and application; suspending can be undone, and this cannot.","The 2 user(s) who report to them are left with no manager: user \"wendy\" (64a2c0de0000000000000017), user \"xavier\" (64a2c0de0000000000000018)."],"irreversible":true,"request":{"method":"DELETE","path":"/api/systemusers/64a2c0de0000000000000015?cascade_manager=null"}},"set":{"id":"54fb0166eeac7894483a7689","step":2,"of":2,"title":"done","title_by":"caller"},"result":{"status":200}}}');
INSERT INTO public.jc_job_steps VALUES ('6aef8c9c49ef2ceeaca74ad6', 2, 'done', 'default', '64a7c0de0000000000000001', 1798193775485, 3072, '[{"is":"set","target":{"type":"user_group","id":"64a7c0de0000000000000001"},"changes":[{"field":"name","before":"Engineering","after":"Sales"}]}]', '{"tool":"groups_user_update","arguments":{"identifier":"Engineering","name":"Sales"},"names":{"user_group Engineering":{"type":"user_group","id":"64a7c0de0000000000000001"}},"step":2,"status":"done","label":"step 2","change":"update user group \"Engineering\" (64a7c0de0000000000000001)","target":{"type":"user_group","id":"64a7c0de0000000000000001","name":"Engineering"},"sentAt":1798193775485,"provenance":{"profile":"default","target_id":"64a7c0de0000000000000001","via":"http","actor":{"id":"ana","auth":"api_key"},"request_id":"15adb333ba64eb1381f2d4d2","plan":{"action":"update","resource":"user group","target":{"type":"user_group","id":"64a7c0de0000000000000001","name":"Engineering"},"resources":[{"type":"user_group","id":"64a7c0de0000000000000001","name":"Engineering"}],"changes":[{"field":"name","before":"Engineering","after":"Sales"}],"notes":[],"irreversible":false,"request":{"method":"PUT","path":"/api/v2/usergroups/64a7c0de0000000000000001","body_sha256":"7a99081ebbc62b02e43b8496032209802aaeb5c47e5ec79d810cae089298bcb9"}},"set":{"id":"6aef8c9c49ef2ceeaca74ad6","step":2,"of":3,"title":"stopped","title_by":"caller"},"result":{"status":200}}}');
INSERT INTO public.jc_job_steps VALUES ('6aef8c9c49ef2ceeaca74ad6', 1, 'done', 'default', '64a7c0de0000000000000002', 1798193775464, 2304, '[{"is":"delete","target":{"type":"user_group","id":"64a7c0de0000000000000002"},"was":{}}]', '{"tool":"groups_user_delete","arguments":{"identifier":"Sales"},"names":{"user_group Sales":{"type":"user_group","id":"64a7c0de0000000000000002"}},"step":1,"status":"done","label":"step 1","change":"delete user group \"Sales\" (64a7c0de0000000000000002)","target":{"type":"user_group","id":"64a7c0de0000000000000002","name":"Sales"},"sentAt":1798193775464,"provenance":{"profile":"default","target_id":"64a7c0de0000000000000002","via":"http","actor":{"id":"ana","auth":"api_key"},"request_id":"9b84efae84141d8849ed8928","plan":{"action":"delete","resource":"user group","target":{"type":"user_group","id":"64a7c0de0000000000000002","name":"Sales"},"resources":[{"type":"user_group","id":"64a7c0de0000000000000002","name":"Sales"}],"changes":[],"notes":["Its users stay, but lose whatever they had through the group."],"impact":["It has 4 users: user \"bob\" (64a2c0de0000000000000002), user \"carol\" (64a2c0de0000000000000003), user \"mike\" (64a2c0de000000000000000d), user \"tina\" (64a2c0de0000000000000014).","Nothing is bound to the group at present."],"irreversible":true,"request":{"method":"DELETE","path":"/api/v2/usergroups/64a7c0de0000000000000002"}},"set":{"id":"6aef8c9c49ef2ceeaca74ad6","step":1,"of":3,"title":"stopped","title_by":"caller"},"result":{"status":204}}}');
INSERT INTO public.jc_job_steps VALUES ('6aef8c9c49ef2ceeaca74ad6', 3, 'failed', 'default', '64a2c0de0000000000000003', NULL, NULL, '[{"is":"set","target":{"type":"user","id":"64a2c0de0000000000000003"},"changes":[{"field":"department","before":"Sales","after":"Counsel"}]}]', '{"tool":"users_update","arguments":{"identifier":"carol","department":"Counsel"},"names":{"user carol":{"type":"user","id":"64a2c0de0000000000000003"}},"step":3,"status":"failed","label":"step 3","change":"update user \"carol\" (64a2c0de0000000000000003)","target":{"type":"user","id":"64a2c0de0000000000000003","name":"carol"},"error":"JumpCloud answered HTTP 400 to PUT /api/systemusers/64a2c0de0000000000000003: no"}');
INSERT INTO public.jc_job_steps VALUES ('d0d8e57ede866daace12c252', 4, 'not_run', 'default', 'made-in-step-1', NULL, NULL, '[{"is":"link","target":{"type":"user_group","id":"made-in-step-1"},"other":{"type":"user","id":"64a2c0de0000000000000002"}}]', '{"tool":"groups_add_member","arguments":{"group":"Lyon","member":"bob","member_type":"user"},"names":{"user_group Lyon":{"type":"user_group","id":"made-in-step-1"},"user bob":{"type":"user","id":"64a2c0de0000000000000002"}},"step":4,"status":"not_run","label":"step 4","change":"add user \"bob\" to user group \"Lyon\" (made in step 1)","target":{"type":"user_group","id":"made-in-step-1","name":"Lyon"}}');
INSERT INTO public.jc_job_steps VALUES ('d0d8e57ede866daace12c252', 1, 'done', 'default', '64a7c0de0000000010000001', 1798193775566, 4864, '[{"is":"create","target":{"type":"user_group","id":"64a7c0de0000000010000001"},"fields":{"name":"Lyon"}}]', '{"tool":"groups_user_create","arguments":{"name":"Lyon"},"names":{},"step":1,"status":"done","label":"step 1","change":"create user group \"Lyon\"","target":{"type":"user_group","id":"","name":"Lyon"},"sentAt":1798193775566,"provenance":{"profile":"default","via":"http","actor":{"id":"ana","auth":"api_key"},"request_id":"87b1ed30edfb3e36782bbe4b","plan":{"action":"create","resource":"user group","target":{"type":"user_group","id":"","name":"Lyon"},"resources":[{"type":"user_group","id":"","name":"Lyon"}],"changes":[{"field":"name","before":null,"after":"Lyon"}],"notes":[],"irreversible":false,"request":{"method":"POST","path":"/api/v2/usergroups","body_sha256":"39d707a999614d05831496e1ee91498a90b1e5a752aa506c497aedb32e93ff44"}},"set":{"id":"d0d8e57ede866daace12c252","step":1,"of":4,"title":"killed","title_by":"caller"},"result":{"status":201,"id":"64a7c0de0000000010000001"}}}');
INSERT INTO public.jc_job_steps VALUES ('d0d8e57ede866daace12c252', 3, 'unknown', 'default', '64a2c0de0000000000000002', 1798193775602, 5632, '[{"is":"set","target":{"type":"user","id":"64a2c0de0000000000000002"},"changes":[{"field":"department","before":"Sales","after":"Lyon"}]}]', '{"tool":"users_update","arguments":{"identifier":"bob","department":"Lyon"},"names":{"user bob":{"type":"user","id":"64a2c0de0000000000000002"}},"step":3,"status":"unknown","label":"step 3","change":"update user \"bob\" (64a2c0de0000000000000002)","target":{"type":"user","id":"64a2c0de0000000000000002","name":"bob"},"sentAt":1798193775602,"provenance":{"profile":"default","target_id":"64a2c0de0000000000000002","via":"http","actor":{"id":"ana","auth":"api_key"},"request_id":"b30a21af3107e2f12ccf30a7","plan":{"action":"update","resource":"user","target":{"type":"user","id":"64a2c0de0000000000000002","name":"bob","about":"Bob Example, bob@example.com, Sales"},"resources":[{"type":"user","id":"64a2c0de0000000000000002","name":"bob","about":"Bob Example, bob@example.com, Sales"}],"changes":[{"field":"department","before":"Sales","after":"Lyon"}],"notes":[],"irreversible":false,"request":{"method":"PUT","path":"/api/systemusers/64a2c0de0000000000000002","body_sha256":"886595a0b4893c4ebbb99a07c8f21f40f33ef43aba20e1bcd0f7f5f77cd5a2e7"}},"set":{"id":"d0d8e57ede866daace12c252","step":3,"of":4,"title":"killed","title_by":"caller"},"result":{"status":0,"made":{}}},"inDoubt":true}');
INSERT INTO public.jc_job_steps VALUES ('d0d8e57ede866daace12c252', 2, 'done', 'default', '64a7c0de0000000010000001', 1798193775587, 5376, '[{"is":"link","target":{"type":"user_group","id":"64a7c0de0000000010000001"},"other":{"type":"user","id":"64a2c0de0000000000000001"}}]', '{"tool":"groups_add_member","arguments":{"group":"Lyon","member":"alice","member_type":"user"},"names":{"user_group Lyon":{"type":"user_group","id":"64a7c0de0000000010000001"},"user alice":{"type":"user","id":"64a2c0de0000000000000001"}},"step":2,"status":"done","label":"step 2","change":"add user \"alice\" to user group \"Lyon\" (made in step 1)","target":{"type":"user_group","id":"made-in-step-1","name":"Lyon"},"sentAt":1798193775587,"provenance":{"profile":"default","via":"http","actor":{"id":"ana","auth":"api_key"},"request_id":"28e24498048313ed3cf2f228","plan":{"action":"add","resource":"member of user group","target":{"type":"user_group","id":"made-in-step-1","name":"Lyon"},"resources":[{"type":"user_group","id":"made-in-step-1","name":"Lyon"},{"type":"user","id":"64a2c0de0000000000000001","name":"alice","about":"Alice Example, alice@example.com, Engineering"}],"changes":[],"notes":["Adds user \"alice\" (64a2c0de0000000000000001) to the group."],"irreversible":false,"request":{"method":"POST","path":"/api/v2/usergroups/made-in-step-1/members","body_sha256":"b6993b2dd8eba80a153e2b49b3bee86479f0eb9d35376819048edf11d7c119de"}},"set":{"id":"d0d8e57ede866daace12c252","step":2,"of":4,"title":"killed","title_by":"caller"},"result":{"status":204,"made":{"made-in-step-1":"64a7c0de0000000010000001"}}}}');


--
-- Data for Name: jc_job_store; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.jc_job_store VALUES (1, 22);


--
-- Data for Name: jc_job_turns; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: jc_jobs; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.jc_jobs VALUES ('54fb0166eeac7894483a7689', 'default', '[\"ana\",\"api_key\",null]', NULL, '63962a152f348bda97d0a8b999ee622e19a6bb3129fe2e2c90390279f1078ca7', 'done', 1, 1798193775421, 256, 1280, NULL, 1798193790419.875, NULL, '{"id":"54fb0166eeac7894483a7689","fingerprint":"63962a152f348bda97d0a8b999ee622e19a6bb3129fe2e2c90390279f1078ca7","about":{"form":"job","title":"done","titledByCaller":true,"notes":[],"via":"http","origin":"http://127.0.0.1:35155","orgId":"64a0c0de0000000000000001","calls":[{"tool":"changes_apply","arguments":{},"names":{},"effects":[]}]},"profile":"default","caller":{"id":"ana","auth":"api_key"},"createdAt":1798193775332}');
INSERT INTO public.jc_jobs VALUES ('6aef8c9c49ef2ceeaca74ad6', 'default', '[\"ana\",\"api_key\",null]', NULL, '0bf54c66a3b7d012c436adce919117eee416168ad99110014d358be41d817926', 'stopped', 1, 1798193775520, 1792, 3072, NULL, 1798193790516.835, NULL, '{"id":"6aef8c9c49ef2ceeaca74ad6","fingerprint":"0bf54c66a3b7d012c436adce919117eee416168ad99110014d358be41d817926","about":{"form":"job","title":"stopped","titledByCaller":true,"notes":[],"via":"http","origin":"http://127.0.0.1:35155","orgId":"64a0c0de0000000000000001","calls":[{"tool":"changes_apply","arguments":{},"names":{},"effects":[]}]},"profile":"default","caller":{"id":"ana","auth":"api_key"},"createdAt":1798193775449}');
INSERT INTO public.jc_jobs VALUES ('d0d8e57ede866daace12c252', 'default', '[\"ana\",\"api_key\",null]', NULL, '7cd07c52584bf8b5e39aab881c165f848c01dbe808ecb7f76724f128d7b5b853', 'running', 1, 1798193775609, 4352, 5632, '85da7e4a-af1e-486e-9c75-a33f5520aeae', 1798193790609.526, NULL, '{"id":"d0d8e57ede866daace12c252","fingerprint":"7cd07c52584bf8b5e39aab881c165f848c01dbe808ecb7f76724f128d7b5b853","about":{"form":"job","title":"killed","titledByCaller":true,"notes":[],"via":"http","origin":"http://127.0.0.1:35155","orgId":"64a0c0de0000000000000001","calls":[{"tool":"changes_apply","arguments":{},"names":{},"effects":[]}]},"profile":"default","caller":{"id":"ana","auth":"api_key"},"createdAt":1798193775556}');


--
-- Name: jc_job_steps jc_job_steps_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.jc_job_steps
    ADD CONSTRAINT jc_job_steps_pkey PRIMARY KEY (job, step);


--
-- Name: jc_job_turns jc_job_turns_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.jc_job_turns
    ADD CONSTRAINT jc_job_turns_pkey PRIMARY KEY (holder);


--
-- Name: jc_jobs jc_jobs_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.jc_jobs
    ADD CONSTRAINT jc_jobs_pkey PRIMARY KEY (id);


--
-- Name: jc_job_steps_last; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX jc_job_steps_last ON public.jc_job_steps USING btree (job, sent_tick) WHERE (sent_tick IS NOT NULL);


--
-- Name: jc_job_steps_sent; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX jc_job_steps_sent ON public.jc_job_steps USING btree (profile, sent_at) WHERE (sent_at IS NOT NULL);


--
-- Name: jc_job_steps_target; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX jc_job_steps_target ON public.jc_job_steps USING btree (profile, target, sent_at) WHERE (sent_at IS NOT NULL);


--
-- Name: jc_jobs_begun; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX jc_jobs_begun ON public.jc_jobs USING btree (profile, begun_tick);


--
-- Name: jc_jobs_fingerprint; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX jc_jobs_fingerprint ON public.jc_jobs USING btree (profile, fingerprint, begun_tick);


--
-- Name: jc_jobs_sent; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX jc_jobs_sent ON public.jc_jobs USING btree (profile, sent_tick) WHERE (sent_tick IS NOT NULL);


--
-- Name: jc_jobs_status; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX jc_jobs_status ON public.jc_jobs USING btree (status, updated_at);


--
-- PostgreSQL database dump complete
--

\unrestrict i7BzWePxHU8XX4dn5Pi5C4s8cNEHYoH5977owcLRNQDw8K10XrehbaVnfwDiFhf

