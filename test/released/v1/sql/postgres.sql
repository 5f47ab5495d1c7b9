--
-- PostgreSQL database dump
--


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
-- Name: audit_log; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.audit_log (
    n bigint NOT NULL,
    id text,
    occurred_at timestamp with time zone,
    tool text,
    record text,
    event_type text,
    outcome text,
    user_id text,
    user_email text,
    tenant_id text,
    request_id text,
    client_ip text
);


--
-- Name: audit_log_n_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.audit_log ALTER COLUMN n ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.audit_log_n_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: audit_manifests; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.audit_manifests (
    n bigint NOT NULL,
    id text,
    occurred_at timestamp with time zone,
    tool text,
    record text,
    operator_pubkey text,
    seq bigint,
    place bigint,
    request_id text
);


--
-- Name: audit_manifests_n_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.audit_manifests ALTER COLUMN n ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.audit_manifests_n_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: audit_schema; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.audit_schema (
    version integer NOT NULL
);


--
-- Data for Name: audit_log; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.audit_log (n, id, occurred_at, tool, record, event_type, outcome, user_id, user_email, tenant_id, request_id, client_ip) FROM stdin;
1	d712c6d6108f73aa6ad9fb5d933e9572	2026-12-21 00:51:01+00	mcp_keys_add	{"timestamp":"2026-12-21T00:51:01Z","tool":"mcp_keys_add","parameters":{"id":"ci-bot","roles":["helpdesk"],"email":"ops@example.com"},"success":true,"v":1,"event_type":"admin","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"b71d3da44f21ea8442352351","via":"cli"},"resources":[],"response":{"duration_ms":9}}	admin	done	root@laptop	\N	\N	b71d3da44f21ea8442352351	\N
2	36ed5cc99ce58f29d40c3a71ca74761f	2026-12-21 00:51:02+00	approvers_add	{"timestamp":"2026-12-21T00:51:02Z","tool":"approvers_add","parameters":{"name":"grace","passkeys":["a84f850c7b2834ad"]},"success":true,"v":1,"event_type":"admin","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"7144a4ab3cb6b1a398369b63","via":"cli"},"resources":[],"response":{"duration_ms":150}}	admin	done	root@laptop	\N	\N	7144a4ab3cb6b1a398369b63	\N
3	0e810151f0c4c4324dfb6f042e4261b3	2026-12-21 00:51:02+00	approvers_add	{"timestamp":"2026-12-21T00:51:02Z","tool":"approvers_add","parameters":{"name":"heidi","passkeys":["690d877d6676f669"]},"success":true,"v":1,"event_type":"admin","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"528187565666a1b531dabebb","via":"cli"},"resources":[],"response":{"duration_ms":90}}	admin	done	root@laptop	\N	\N	528187565666a1b531dabebb	\N
4	67bcd0d6fd749975806cc9e90bd28e8b	2026-12-21 00:51:02+00	approvers_remove	{"timestamp":"2026-12-21T00:51:02Z","tool":"approvers_remove","parameters":{"name":"heidi","passkeys":["690d877d6676f669"]},"success":true,"v":1,"event_type":"admin","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"987ac754e39a3e3a6529b8b6","via":"cli"},"resources":[],"response":{"duration_ms":10}}	admin	done	root@laptop	\N	\N	987ac754e39a3e3a6529b8b6	\N
5	2a13c9aaaad0cd69bfe49ddf235c0b05	2026-12-21 00:51:03+00	users_lock	{"timestamp":"2026-12-21T00:51:03Z","tool":"users_lock","parameters":{"identifier":"bob","execute":true,"reason":"Zoë's <ticket> & 42"},"success":true,"v":1,"event_type":"change","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"9195c25d3b31f6780cb247f2","via":"cli"},"resources":[{"type":"user","id":"64a2c0de0000000000000002","name":"bob"}],"response":{"result_count":1,"duration_ms":206},"sensitivity":"personal","reason":"Zoë's <ticket> & 42","profile":"default","org_id":"64a0c0de0000000000000001","approval":{"method":"passkey","approver":"grace","time":"2026-12-21T00:51:03Z"},"checkpoint":"jc1:RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=:1:a279edab800efa91a5b5181d01d514735bcd101f352badb5830235801da3c8ef"}	change	done	root@laptop	\N	\N	9195c25d3b31f6780cb247f2	\N
6	db5c9a0df469c24fdb8e95205e7df74b	2026-12-21 00:51:03+00	users_lock	{"timestamp":"2026-12-21T00:51:03Z","tool":"users_lock","parameters":{"identifier":"anon-0f1576393ff806ce","execute":true},"success":true,"v":1,"event_type":"change","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"dc386adc7b48706b9c3f912c","via":"cli"},"resources":[{"type":"user","id":"anon-4085ff29998f1146","name":"anon-0f1576393ff806ce"}],"response":{"result_count":1,"duration_ms":134},"sensitivity":"personal","profile":"default","org_id":"64a0c0de0000000000000001","approval":{"method":"passkey","approver":"grace","time":"2026-12-21T00:51:03Z"},"checkpoint":"jc1:RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=:2:995be14e185ec58e2c8c4029cabfbe93c6d9881ea4f6e68877538fef6d6c1f63"}	change	done	root@laptop	\N	\N	dc386adc7b48706b9c3f912c	\N
7	affbcf04b3e53721487497d15a2a51e2	2026-12-21 00:51:04+00	users_delete	{"timestamp":"2026-12-21T00:51:04Z","tool":"users_delete","parameters":{"identifier":"carol","execute":true},"success":true,"v":1,"event_type":"change","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"ed7317c04477f1707bc77bd5","via":"cli"},"resources":[{"type":"user","id":"64a2c0de0000000000000003","name":"carol"}],"response":{"result_count":1,"duration_ms":158},"sensitivity":"personal","profile":"default","org_id":"64a0c0de0000000000000001","approval":{"method":"passkey","approver":"grace","time":"2026-12-21T00:51:04Z"},"checkpoint":"jc1:RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=:3:f57b1d517d53f0b5611ec8a5a96882f718a654bf5ddcefde2b6a16fde55bb2c8"}	change	done	root@laptop	\N	\N	ed7317c04477f1707bc77bd5	\N
8	c2582cd12607095118ae7ecefa97285e	2026-12-21 00:51:04+00	users_delete	{"timestamp":"2026-12-21T00:51:04Z","tool":"users_delete","parameters":{"identifier":"dave","execute":true},"success":true,"v":1,"event_type":"change","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"e51746dcd19353d375d23258","via":"cli"},"resources":[{"type":"user","id":"64a2c0de0000000000000004","name":"dave"}],"response":{"result_count":1,"duration_ms":192},"sensitivity":"personal","profile":"default","org_id":"64a0c0de0000000000000001","approval":{"method":"passkey","approver":"grace","time":"2026-12-21T00:51:04Z"},"checkpoint":"jc1:RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=:4:18d7705ec282120d2fea07ea0a24a8ab421e1e969a218742a0094b4fa4a89079"}	change	done	root@laptop	\N	\N	e51746dcd19353d375d23258	\N
9	0b039795c9f33e7588afcc4a6322cf02	2026-12-21 00:51:04+00	audit_rotate_key	{"timestamp":"2026-12-21T00:51:04Z","tool":"audit_rotate_key","parameters":{"lost":false,"from":"jc1:RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=:4:18d7705ec282120d2fea07ea0a24a8ab421e1e969a218742a0094b4fa4a89079"},"success":true,"v":1,"event_type":"admin","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"2fe22c6a2f7d48fa0d25769b","via":"cli"},"resources":[],"response":{"duration_ms":114},"profile":"default","org_id":"64a0c0de0000000000000001","checkpoint":"jc1:YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto=:5:d2731d4a5ea1991cba7f9d9b10e4c5785f94162ab6468f8d28f72b023c172cb8"}	admin	done	root@laptop	\N	\N	2fe22c6a2f7d48fa0d25769b	\N
10	3fd2cdcd718cb9716dfa18a369d71959	2026-12-21 00:51:05+00	users_unlock	{"timestamp":"2026-12-21T00:51:05Z","tool":"users_unlock","parameters":{"identifier":"bob","execute":true},"success":true,"v":1,"event_type":"change","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"c597bd2e9344e51a2968110b","via":"cli"},"resources":[{"type":"user","id":"64a2c0de0000000000000002","name":"bob"}],"response":{"result_count":1,"duration_ms":163},"sensitivity":"personal","profile":"default","org_id":"64a0c0de0000000000000001","approval":{"method":"passkey","approver":"grace","time":"2026-12-21T00:51:05Z"},"checkpoint":"jc1:YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto=:6:d95e537da31a21436b622fac4bafe47babaa1bbb6498d21ac8b3f5b832c605d8"}	change	done	root@laptop	\N	\N	c597bd2e9344e51a2968110b	\N
11	98874996913ae9ce51469c51685459dc	2026-12-21 00:51:05+00	audit_anonymize	{"timestamp":"2026-12-21T00:51:05Z","tool":"audit_anonymize","parameters":{"subject":["anon-0f1576393ff806ce"]},"success":true,"v":1,"event_type":"admin","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"ead417642923a9490585fe0a","via":"cli"},"resources":[],"response":{"result_count":2,"duration_ms":87},"profile":"default","org_id":"64a0c0de0000000000000001"}	admin	done	root@laptop	\N	\N	ead417642923a9490585fe0a	\N
23	57e5147772150421a8f71900d8cb16fc	2026-12-21 00:51:06+00	audit_archive	{"timestamp":"2026-12-21T00:51:06Z","tool":"audit_archive","parameters":{"before":"2026-12-21T00:51:04Z"},"success":true,"v":1,"event_type":"admin","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"7fbf1e1128de953539cacd1f","via":"cli"},"resources":[],"response":{"result_count":2,"duration_ms":132},"profile":"default","org_id":"64a0c0de0000000000000001","checkpoint":"jc1:YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto=:7:9531f5a1bdbdba2b532c98b8c6b774f806e25586d1bb6bfa7198be63e041e9e6"}	admin	done	root@laptop	\N	\N	7fbf1e1128de953539cacd1f	\N
24	3de22e3ee133d689466ad34292954a83	2026-12-21 00:51:06+00	audit_rotate_key	{"timestamp":"2026-12-21T00:51:06Z","tool":"audit_rotate_key","parameters":{"lost":true,"from":"jc1:YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto=:7:9531f5a1bdbdba2b532c98b8c6b774f806e25586d1bb6bfa7198be63e041e9e6"},"success":true,"v":1,"event_type":"admin","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"b77ee62cf5156216dfdd5a95","via":"cli"},"resources":[],"response":{"duration_ms":220},"profile":"default","org_id":"64a0c0de0000000000000001","checkpoint":"jc1:krXpyQWqLmqSht5sFh9Ml6jVg72Ov3lIomiN1qSrHqY=:1:5449a43a00131ea15870ea01f64e22e9d2f4254a2b9d66df2aa9556e2a229517"}	admin	done	root@laptop	\N	\N	b77ee62cf5156216dfdd5a95	\N
25	7854d68002d203fce6691251c4f460de	2026-12-21 00:51:06+00	users_get	{"timestamp":"2026-12-21T00:51:06Z","tool":"users_get","parameters":{"identifier":"alice"},"success":true,"v":1,"event_type":"read","outcome":"read","user":{"id":"ci-bot","auth":"api_key","email":"ops@example.com","roles":["helpdesk"]},"request":{"id":"07d15c9e0f26de10c4c06d82","via":"http","client_ip":"127.0.0.1"},"resources":[{"type":"user","id":"64a2c0de0000000000000001","name":"alice"}],"response":{"result_count":1,"duration_ms":31},"sensitivity":"personal","profile":"default","org_id":"64a0c0de0000000000000001"}	read	read	ci-bot	ops@example.com	\N	07d15c9e0f26de10c4c06d82	127.0.0.1
26	5524b9b98615c5f14049c947950390dd	2026-12-21 00:51:06+00	users_update	{"timestamp":"2026-12-21T00:51:06Z","tool":"users_update","parameters":{"identifier":"alice","department":"Legal"},"success":true,"v":1,"event_type":"change","outcome":"planned","user":{"id":"ci-bot","auth":"api_key","email":"ops@example.com","roles":["helpdesk"]},"request":{"id":"719d982bc603c3e1c60c99a3","via":"http","client_ip":"127.0.0.1"},"resources":[{"type":"user","id":"64a2c0de0000000000000001","name":"alice"}],"response":{"result_count":0,"duration_ms":3},"sensitivity":"personal","profile":"default","org_id":"64a0c0de0000000000000001"}	change	planned	ci-bot	ops@example.com	\N	719d982bc603c3e1c60c99a3	127.0.0.1
27	edb9ef5f4e1d1ab5cbedbfa47f788451	2026-12-21 00:51:06+00	users_delete	{"timestamp":"2026-12-21T00:51:06Z","tool":"users_delete","parameters":{"identifier":"alice","execute":true},"success":false,"error":"forbidden: no role of \\"ci-bot\\" grants users_delete","v":1,"event_type":"change","outcome":"denied","user":{"id":"ci-bot","auth":"api_key","email":"ops@example.com","roles":["helpdesk"]},"request":{"id":"bd43ce78d9c602dcf837358a","via":"http","client_ip":"127.0.0.1"},"resources":[],"response":{"result_count":0,"duration_ms":0},"error_code":"FORBIDDEN","sensitivity":"personal","profile":"default","org_id":"64a0c0de0000000000000001"}	change	denied	ci-bot	ops@example.com	\N	bd43ce78d9c602dcf837358a	127.0.0.1
28	a12ad61e8cc92e5690409a64bee61c05	2026-12-21 00:51:06+00	users_update	{"timestamp":"2026-12-21T00:51:06Z","tool":"users_update","parameters":{"identifier":"alice","department":"Legal","execute":true,"reason":"moved desks"},"success":true,"v":1,"event_type":"change","outcome":"done","user":{"id":"ci-bot","auth":"api_key","email":"ops@example.com","roles":["helpdesk"]},"request":{"id":"b8cb086d5588ba5a6841a740","via":"http","client_ip":"127.0.0.1"},"resources":[{"type":"user","id":"64a2c0de0000000000000001","name":"alice"}],"response":{"result_count":1,"duration_ms":82},"sensitivity":"personal","reason":"moved desks","profile":"default","org_id":"64a0c0de0000000000000001","approval":{"method":"passkey","approver":"grace","time":"2026-12-21T00:51:06Z"},"checkpoint":"jc1:krXpyQWqLmqSht5sFh9Ml6jVg72Ov3lIomiN1qSrHqY=:2:9081064e2b0651aac9733fd5f694cbf848ae64bb4c9a257c68d71c06c8e7bcbf"}	change	done	ci-bot	ops@example.com	\N	b8cb086d5588ba5a6841a740	127.0.0.1
29	5a91505266bbb05944cc0693b7f16d83	2026-12-21 00:51:06+00	authenticate	{"timestamp":"2026-12-21T00:51:06Z","tool":"authenticate","parameters":{"cause":"no such key"},"success":false,"error":"unauthorized: invalid token","v":1,"event_type":"auth","outcome":"denied","user":{"id":"anonymous","auth":"none","roles":[]},"request":{"id":"93d108cb56d624c8b2fbf074","via":"http","client_ip":"127.0.0.1"},"resources":[],"response":{"duration_ms":0},"error_code":"AUTH_FAILED"}	auth	denied	anonymous	\N	\N	93d108cb56d624c8b2fbf074	127.0.0.1
30	52b40fd9c5ca3ba00201adf71adfb7cb	2026-12-21 00:51:06+00	users_suspend	{"timestamp":"2026-12-21T00:51:06Z","tool":"users_suspend","parameters":{"identifier":"frank","execute":true},"success":true,"v":1,"event_type":"change","outcome":"done","user":{"id":"root@laptop","auth":"os","roles":[]},"request":{"id":"f6b06c3be4bf032ec46514ce","via":"cli"},"resources":[{"type":"user","id":"64a2c0de0000000000000006","name":"frank"}],"response":{"result_count":1,"duration_ms":154},"sensitivity":"personal","profile":"default","org_id":"64a0c0de0000000000000001","approval":{"method":"passkey","approver":"grace","time":"2026-12-21T00:51:06Z"},"checkpoint":"jc1:krXpyQWqLmqSht5sFh9Ml6jVg72Ov3lIomiN1qSrHqY=:3:89181e3434b40d32088161b8e84cafbc6faac6e587653797b2d3edc32b72346d"}	change	done	root@laptop	\N	\N	f6b06c3be4bf032ec46514ce	\N
\.


--
-- Data for Name: audit_manifests; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.audit_manifests (n, id, occurred_at, tool, record, operator_pubkey, seq, place, request_id) FROM stdin;
1	68b4705003ac9b59b8094e5548b3a3f3	2026-12-21 00:51:03+00	users_lock	{"tool":"users_lock","args_redacted":{"_jc":{"actor":{"auth":"os","id":"root@laptop"},"approval":{"approver":"grace","method":"passkey","nonce":"QIDde72jlFLjfLQHbN-d100O1MNWQLQkzfUgGHz_i48","proof":{"authenticator_data":"SZYN5YgOjGh0NBcPZHZgW4_krrmihjLHmVzzuoMdl2MFAAAAAA","client_data":"eyJ0eXBlIjoid2ViYXV0aG4uZ2V0IiwiY2hhbGxlbmdlIjoiU3BjenhnTzdlQUFoOGhxdUlzZXRmUnlWMDFYVHE4Z1M3dDZMTnJGYzB3TSIsIm9yaWdpbiI6Imh0dHA6Ly9sb2NhbGhvc3Q6MzM1MzcifQ","credential_id":"wMqcRKBKBrsFT54bAMnrjRaIF1Y","path":[],"signature":"MEUCIFRtH60dQk7Y-xyTH_43cENMLBrVBdabug_7-sOyjbkCAiEA1kL17B-S6H2PXNHuLi-G3h-FDavSdCcLkgDINlVUa2E","v":1},"target_name":"bob","time":"2026-12-21T00:51:03Z"},"org_id":"64a0c0de0000000000000001","prev":"0000000000000000000000000000000000000000000000000000000000000000","profile":"default","request_id":"9195c25d3b31f6780cb247f2","seq":1,"target_id":"64a2c0de0000000000000002","v":1,"via":"cli"},"execute":true,"identifier":"bob","reason":"Zoë's \\u003cticket\\u003e \\u0026 42"},"target":"bob","timestamp":"2026-12-21T00:51:03Z","nonce":"cNJpJDoFcojN6Hhr2zuMNqCw8YeYt/1xgd27xfWDxPg=","operator_pubkey":"RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=","signature":"c3l//Fp3H5AECoBF1krNBCdK+6vB5zpfE3+GoE4b61nZ9g6thbR0lRz+ZGcoIMXaY38Jxffmr+zc0afmQIJUAg=="}	RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=	1	2	9195c25d3b31f6780cb247f2
2	a45367f1522ed70b4c3cc0897fd4a45c	2026-12-21 00:51:03+00	users_lock	{"tool":"users_lock","args_redacted":{"_jc":{"actor":{"auth":"os","id":"root@laptop"},"approval":{"approver":"grace","method":"passkey","nonce":"N1u9JoJ0GTtMHzzUJjRVNvpS9xa2gTw3_3AUX8NqJE0","proof":{"authenticator_data":"SZYN5YgOjGh0NBcPZHZgW4_krrmihjLHmVzzuoMdl2MFAAAAAA","client_data":"eyJ0eXBlIjoid2ViYXV0aG4uZ2V0IiwiY2hhbGxlbmdlIjoiYmhkYzA5a1BDQ0pwMFRoQ09yT3B5S2lPT2w0QW1zRC1JME51Um5LNUo2WSIsIm9yaWdpbiI6Imh0dHA6Ly9sb2NhbGhvc3Q6NDExMjMifQ","credential_id":"wMqcRKBKBrsFT54bAMnrjRaIF1Y","path":[],"signature":"MEYCIQCUhrJcc8Xg6SrvOSJxErB17Nc-NBq3cKy1J3melG8zBwIhAMDrxn_8FlhUEYb_EmfsBSCkrHRfuWG_cIMitcDCrZJB","v":1},"target_name":"erin","time":"2026-12-21T00:51:03Z"},"org_id":"64a0c0de0000000000000001","prev":"a279edab800efa91a5b5181d01d514735bcd101f352badb5830235801da3c8ef","profile":"default","request_id":"dc386adc7b48706b9c3f912c","seq":2,"target_id":"64a2c0de0000000000000005","v":1,"via":"cli"},"execute":true,"identifier":"erin"},"target":"erin","timestamp":"2026-12-21T00:51:03Z","nonce":"Mkac+0FKG3hMkufLXexxFfY2EapTcCB0sObmUEs49AA=","operator_pubkey":"RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=","signature":"4W5QxObeuGRTqsPc3BrNM5poojEHU2emlUezakGdonbe9to1MhmEFxUEhJXK4yWe9V/c3OtCCf/4Ieve3ygFAA=="}	RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=	2	4	dc386adc7b48706b9c3f912c
3	3f7b7d7e63556ff95d8cd4e8b0a03dbf	2026-12-21 00:51:04+00	users_delete	{"tool":"users_delete","args_redacted":{"_jc":{"actor":{"auth":"os","id":"root@laptop"},"approval":{"approver":"grace","batch":2,"method":"passkey","nonce":"xPIbq59Ilj0S-pQPkxD77GFL-VXlSKrv8BrkjrJxOlo","proof":{"authenticator_data":"SZYN5YgOjGh0NBcPZHZgW4_krrmihjLHmVzzuoMdl2MFAAAAAA","client_data":"eyJ0eXBlIjoid2ViYXV0aG4uZ2V0IiwiY2hhbGxlbmdlIjoiZXg5Y0xCOTM0ZTBqS3NZRjFMblJLQ0xFbDNmSWp5VXRWQXBaM1BXTnhtUSIsIm9yaWdpbiI6Imh0dHA6Ly9sb2NhbGhvc3Q6NDE0NDUifQ","credential_id":"wMqcRKBKBrsFT54bAMnrjRaIF1Y","path":["RDg4GtqskDzS09CUJ7rDJbLI9opbbP_hZ0m_rYlaLGO4"],"signature":"MEUCIQDGT00pWjA-eVcpW8ngXxbFg0UPQq7L8DVTBbR5_MrfFwIgdZxN5fNHF4F1LHsjgX81U1fjzkkizw3SjWBYbYInY6Y","v":1},"target_name":"carol","time":"2026-12-21T00:51:04Z"},"org_id":"64a0c0de0000000000000001","prev":"995be14e185ec58e2c8c4029cabfbe93c6d9881ea4f6e68877538fef6d6c1f63","profile":"default","request_id":"ed7317c04477f1707bc77bd5","seq":3,"target_id":"64a2c0de0000000000000003","v":1,"via":"cli"},"execute":true,"identifier":"carol"},"target":"carol","timestamp":"2026-12-21T00:51:04Z","nonce":"sLCxv17pjQkWBmTTsyQc5qWedwUVolw/8moLNOd/XDs=","operator_pubkey":"RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=","signature":"Ugz6u0gGgLX89zpD3Aiuwdp0/nzcStbFDM/TFSnr6MnIruVpIxgIoFGsMKwWOuIALGePFSd4O0JUrjwAlN1gBw=="}	RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=	3	6	ed7317c04477f1707bc77bd5
4	572e2f59ee716c75b13ef61f26b5d395	2026-12-21 00:51:04+00	users_delete	{"tool":"users_delete","args_redacted":{"_jc":{"actor":{"auth":"os","id":"root@laptop"},"approval":{"approver":"grace","batch":2,"method":"passkey","nonce":"bcQxxRtRZzKQW4YUSIkpHrn7tm35VjgJQHW8dwHQneY","proof":{"authenticator_data":"SZYN5YgOjGh0NBcPZHZgW4_krrmihjLHmVzzuoMdl2MFAAAAAA","client_data":"eyJ0eXBlIjoid2ViYXV0aG4uZ2V0IiwiY2hhbGxlbmdlIjoiZXg5Y0xCOTM0ZTBqS3NZRjFMblJLQ0xFbDNmSWp5VXRWQXBaM1BXTnhtUSIsIm9yaWdpbiI6Imh0dHA6Ly9sb2NhbGhvc3Q6NDE0NDUifQ","credential_id":"wMqcRKBKBrsFT54bAMnrjRaIF1Y","path":["L8081d8U-zCbiFFKlYu-Ht3OSAPl1oRuEPR_bq5ZLNGE"],"signature":"MEUCIQDGT00pWjA-eVcpW8ngXxbFg0UPQq7L8DVTBbR5_MrfFwIgdZxN5fNHF4F1LHsjgX81U1fjzkkizw3SjWBYbYInY6Y","v":1},"target_name":"dave","time":"2026-12-21T00:51:04Z"},"org_id":"64a0c0de0000000000000001","prev":"f57b1d517d53f0b5611ec8a5a96882f718a654bf5ddcefde2b6a16fde55bb2c8","profile":"default","request_id":"e51746dcd19353d375d23258","seq":4,"target_id":"64a2c0de0000000000000004","v":1,"via":"cli"},"execute":true,"identifier":"dave"},"target":"dave","timestamp":"2026-12-21T00:51:04Z","nonce":"wHZfpCzBaUrYyKTK4V1NMbDn3Viwgbk896OY4X+ncpc=","operator_pubkey":"RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=","signature":"uUk0e5X+6IjB86K2G3tAiyVgnkSeFdPI7h4nLE2xulmbg3GsDOHDgdeKPJNYNHw6roE57H4CtUFDbdOzYOLACA=="}	RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=	4	8	e51746dcd19353d375d23258
5	9641896fec0815cc21660235c8b3ee1b	2026-12-21 00:51:04+00	audit_rotate_key	{"tool":"audit_rotate_key","args_redacted":{"_jc":{"actor":{"auth":"os","id":"root@laptop"},"org_id":"64a0c0de0000000000000001","prev":"18d7705ec282120d2fea07ea0a24a8ab421e1e969a218742a0094b4fa4a89079","profile":"default","request_id":"2fe22c6a2f7d48fa0d25769b","seq":5,"v":1,"via":"cli"},"next_pubkey":"YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto="},"timestamp":"2026-12-21T00:51:04Z","nonce":"Vyg4LqmSO2Hu9ScnLDOKca5SRdtnEnQ0Qn9uO0GE5FA=","operator_pubkey":"RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=","signature":"xQwZoyo8XWP0ULwWMyl/dMul6wGO2vv7Qgps/MrVHwpXTOxScjLgkX+g0DtuObiliFbtdABvtc5OzP9b1oPXBA=="}	RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=	5	10	2fe22c6a2f7d48fa0d25769b
6	b9082165fa8a2c2199fefbb75eab50ed	2026-12-21 00:51:05+00	users_unlock	{"tool":"users_unlock","args_redacted":{"_jc":{"actor":{"auth":"os","id":"root@laptop"},"approval":{"approver":"grace","method":"passkey","nonce":"x1MJPaKWBKEBIsHHPGtD_D2_GlmyjjqbDQftd5CWXnc","proof":{"authenticator_data":"SZYN5YgOjGh0NBcPZHZgW4_krrmihjLHmVzzuoMdl2MFAAAAAA","client_data":"eyJ0eXBlIjoid2ViYXV0aG4uZ2V0IiwiY2hhbGxlbmdlIjoiU282d3gzT01fWmd5M3lhd1dIT0MwMThGWENvd3RQdVp0T0VaTVUwTHFBNCIsIm9yaWdpbiI6Imh0dHA6Ly9sb2NhbGhvc3Q6NDM2NzUifQ","credential_id":"wMqcRKBKBrsFT54bAMnrjRaIF1Y","path":[],"signature":"MEQCIDXEbdNCHDuVAjBE-saAz8C85GeL7f-U55PiqpoiqqJbAiA38Q4hmJjLoZkG0_iLp2ssKHy9AFqqRaDibsnrKpTckw","v":1},"target_name":"bob","time":"2026-12-21T00:51:05Z"},"org_id":"64a0c0de0000000000000001","prev":"d2731d4a5ea1991cba7f9d9b10e4c5785f94162ab6468f8d28f72b023c172cb8","profile":"default","request_id":"c597bd2e9344e51a2968110b","seq":6,"target_id":"64a2c0de0000000000000002","v":1,"via":"cli"},"execute":true,"identifier":"bob"},"target":"bob","timestamp":"2026-12-21T00:51:05Z","nonce":"g6GRrTWYnjuE0vDdoN+lpMHNduaXG/TaY+qF0Jb3KZ8=","operator_pubkey":"YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto=","signature":"HaBHfkgEleZZJMMppX3l0RM/0qCxgjCltX2gJp9dvawlISVP4ggEcGBbj68rcR7OfH8T56oemA6MnSxcs/8LCg=="}	YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto=	6	12	c597bd2e9344e51a2968110b
11	66d3389cb9b6f7b980b456e3d6dfd736	2026-12-21 00:51:05+00	audit_archive	{"tool":"audit_archive","args_redacted":{"_jc":{"actor":{"auth":"os","id":"root@laptop"},"org_id":"64a0c0de0000000000000001","prev":"d95e537da31a21436b622fac4bafe47babaa1bbb6498d21ac8b3f5b832c605d8","profile":"default","request_id":"7fbf1e1128de953539cacd1f","seq":7,"v":1,"via":"cli"},"after":["jc1:RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=:2:995be14e185ec58e2c8c4029cabfbe93c6d9881ea4f6e68877538fef6d6c1f63"],"file":"mcp-audit-signed-00000001-4a0c711b.log.gz","records":2,"sha256":"08615c9376c8aa59ac52f13f81f7619e22745dcecdb87b4d697d2de67f13f769"},"timestamp":"2026-12-21T00:51:05Z","nonce":"fS2meocfxOn2rw/8jwMIZqpCib94f6iKBj0t3TOq9CY=","operator_pubkey":"YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto=","signature":"GDn2aTkuTehyHn2uGYHZkpITLNS7VORrNW7mJCt51pno8o0RFcWlyake9LlbuF9rl3uPnjE/L7CE9uiUAy6YAQ=="}	YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto=	7	14	7fbf1e1128de953539cacd1f
12	31a3eb5e2572e4141204961a3f77b39a	2026-12-21 00:51:06+00	audit_restart_chain	{"tool":"audit_restart_chain","args_redacted":{"_jc":{"actor":{"auth":"os","id":"root@laptop"},"org_id":"64a0c0de0000000000000001","prev":"0000000000000000000000000000000000000000000000000000000000000000","profile":"default","request_id":"b77ee62cf5156216dfdd5a95","seq":1,"v":1,"via":"cli"},"last_checkpoint":"jc1:YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto=:7:9531f5a1bdbdba2b532c98b8c6b774f806e25586d1bb6bfa7198be63e041e9e6","lost_pubkey":"YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto="},"timestamp":"2026-12-21T00:51:06Z","nonce":"ew56/H6TH868r9GqdC4rHAQXJF5bYilJ6xNCYABdcNE=","operator_pubkey":"krXpyQWqLmqSht5sFh9Ml6jVg72Ov3lIomiN1qSrHqY=","signature":"xbjoVUV9b30QWQquQ8SQJ86Ql8WcsMyj149Adugn88vN7OZxB3soKJ1AjIbxqZHE8D4IgsM5hlzhDKYwGRUkCA=="}	krXpyQWqLmqSht5sFh9Ml6jVg72Ov3lIomiN1qSrHqY=	1	2	b77ee62cf5156216dfdd5a95
13	90af3bd59f43bb205aa38417ec63f2c1	2026-12-21 00:51:06+00	users_update	{"tool":"users_update","args_redacted":{"_jc":{"actor":{"auth":"api_key","email":"ops@example.com","id":"ci-bot"},"approval":{"approver":"grace","method":"passkey","nonce":"1LVwgnPUsfFK51oJLRUH92hsBIXKlmFPJkTVfV8_wPc","proof":{"authenticator_data":"SZYN5YgOjGh0NBcPZHZgW4_krrmihjLHmVzzuoMdl2MFAAAAAA","client_data":"eyJ0eXBlIjoid2ViYXV0aG4uZ2V0IiwiY2hhbGxlbmdlIjoiYVJ4NUdzSlhLcWE5SVhJN3pHaWhDWDJaWkpFTi1yZ0lYUURETDR6NkhYayIsIm9yaWdpbiI6Imh0dHA6Ly9sb2NhbGhvc3Q6NDQ3MDkifQ","credential_id":"wMqcRKBKBrsFT54bAMnrjRaIF1Y","path":[],"signature":"MEQCIHizFAoGd_I6u6Toxs29D8K_gP59GR8ODdKLNorY3QTmAiA0qXMJuGQTxlGO4WBTPKz2dJ7w90Z3FAPG5PBx8dviUg","v":1},"target_name":"alice","time":"2026-12-21T00:51:06Z"},"org_id":"64a0c0de0000000000000001","prev":"5449a43a00131ea15870ea01f64e22e9d2f4254a2b9d66df2aa9556e2a229517","profile":"default","request_id":"b8cb086d5588ba5a6841a740","seq":2,"target_id":"64a2c0de0000000000000001","v":1,"via":"http"},"department":"Legal","execute":true,"identifier":"alice","reason":"moved desks"},"target":"alice","timestamp":"2026-12-21T00:51:06Z","nonce":"3jZYIrOn9/2zz+kN/FJc/q2P+TRoGU1v3pVGqpXrwRA=","operator_pubkey":"krXpyQWqLmqSht5sFh9Ml6jVg72Ov3lIomiN1qSrHqY=","signature":"zFjBHsT4UW6TPqhj4nRLKzd9fe5hXD8j4BE+oR1zIKTRnG9ez4n7gxMrM2V6glmBL7DLnuif6phekit561USDw=="}	krXpyQWqLmqSht5sFh9Ml6jVg72Ov3lIomiN1qSrHqY=	2	4	b8cb086d5588ba5a6841a740
14	ac2b77f63e3100a9c960f4872d2ec25e	2026-12-21 00:51:06+00	users_suspend	{"tool":"users_suspend","args_redacted":{"_jc":{"actor":{"auth":"os","id":"root@laptop"},"approval":{"approver":"grace","method":"passkey","nonce":"4Wed6SNB_IReBbapB-Qu2R2vETL6a0q8cAAiHktUDsw","proof":{"authenticator_data":"SZYN5YgOjGh0NBcPZHZgW4_krrmihjLHmVzzuoMdl2MFAAAAAA","client_data":"eyJ0eXBlIjoid2ViYXV0aG4uZ2V0IiwiY2hhbGxlbmdlIjoiM1RtdlJlT2xlNTFsS2k5LXRGQ3JPbFVUdmRKZ0dUSE9KbVU2dExHdmUxWSIsIm9yaWdpbiI6Imh0dHA6Ly9sb2NhbGhvc3Q6NDQyNjMifQ","credential_id":"wMqcRKBKBrsFT54bAMnrjRaIF1Y","path":[],"signature":"MEUCIQDFJtbIV20MpETWpNSW5n1fnK1xWGdgXUATzMLVYcNuswIgLX_vTr6LmHK7YV-ppXEHtRA7110rL4ewvxPOwkMaVtA","v":1},"target_name":"frank","time":"2026-12-21T00:51:06Z"},"org_id":"64a0c0de0000000000000001","prev":"9081064e2b0651aac9733fd5f694cbf848ae64bb4c9a257c68d71c06c8e7bcbf","profile":"default","request_id":"f6b06c3be4bf032ec46514ce","seq":3,"target_id":"64a2c0de0000000000000006","v":1,"via":"cli"},"execute":true,"identifier":"frank"},"target":"frank","timestamp":"2026-12-21T00:51:06Z","nonce":"uIwktepRpoD/NgeRMX1OsVjsy/5jy7sJGQRGyXNYljo=","operator_pubkey":"krXpyQWqLmqSht5sFh9Ml6jVg72Ov3lIomiN1qSrHqY=","signature":"kwCTCRtkFWiv3OnaGmQt2YuhLeVGTBIEJ61v4nm5qMxe64ngddFoIEVbu88oLYzf3Uej/O3G4IDwse+bGjpiDQ=="}	krXpyQWqLmqSht5sFh9Ml6jVg72Ov3lIomiN1qSrHqY=	3	6	f6b06c3be4bf032ec46514ce
\.


--
-- Data for Name: audit_schema; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.audit_schema (version) FROM stdin;
1
\.


--
-- Name: audit_log_n_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.audit_log_n_seq', 30, true);


--
-- Name: audit_manifests_n_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.audit_manifests_n_seq', 14, true);


--
-- Name: audit_log audit_log_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_log
    ADD CONSTRAINT audit_log_id_key UNIQUE (id);


--
-- Name: audit_log audit_log_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_log
    ADD CONSTRAINT audit_log_pkey PRIMARY KEY (n);


--
-- Name: audit_manifests audit_manifests_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_manifests
    ADD CONSTRAINT audit_manifests_id_key UNIQUE (id);


--
-- Name: audit_manifests audit_manifests_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_manifests
    ADD CONSTRAINT audit_manifests_pkey PRIMARY KEY (n);


--
-- Name: audit_schema audit_schema_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_schema
    ADD CONSTRAINT audit_schema_pkey PRIMARY KEY (version);


--
-- Name: audit_log_tenant; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audit_log_tenant ON public.audit_log USING btree (tenant_id, occurred_at);


--
-- Name: audit_log_time; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audit_log_time ON public.audit_log USING btree (occurred_at);


--
-- Name: audit_log_user; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audit_log_user ON public.audit_log USING btree (user_id, occurred_at);


--
-- Name: audit_manifests_place; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audit_manifests_place ON public.audit_manifests USING btree (place, n);


--
-- Name: audit_manifests_time; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audit_manifests_time ON public.audit_manifests USING btree (occurred_at);


--
-- PostgreSQL database dump complete
--


