-- {"asking":"758f86ad-c368-4408-9b41-dd7a48cdb05a","sleeping":"1e080965-206b-4f09-ac9a-cb4029dd64c2","queued":"870220fd-7a77-4b75-9849-53357bb8a383","orphaned":"df94bdf2-4f90-48a2-b1e9-af5c42ab05f8"}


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

CREATE SCHEMA taskbridge;

CREATE SCHEMA taskbridge_jobs;

CREATE TYPE taskbridge_jobs.job_spec AS (
	identifier text,
	payload json,
	queue_name text,
	run_at timestamp with time zone,
	max_attempts smallint,
	job_key text,
	priority smallint,
	flags text[]
);

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE taskbridge_jobs._private_jobs (
    id bigint NOT NULL,
    job_queue_id integer,
    task_id integer NOT NULL,
    payload json DEFAULT '{}'::json NOT NULL,
    priority smallint DEFAULT 0 NOT NULL,
    run_at timestamp with time zone DEFAULT now() NOT NULL,
    attempts smallint DEFAULT 0 NOT NULL,
    max_attempts smallint DEFAULT 25 NOT NULL,
    last_error text,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    key text,
    locked_at timestamp with time zone,
    locked_by text,
    revision integer DEFAULT 0 NOT NULL,
    flags jsonb,
    is_available boolean GENERATED ALWAYS AS (((locked_at IS NULL) AND (attempts < max_attempts))) STORED NOT NULL,
    CONSTRAINT jobs_key_check CHECK (((length(key) > 0) AND (length(key) <= 512))),
    CONSTRAINT jobs_max_attempts_check CHECK ((max_attempts >= 1))
);

CREATE FUNCTION taskbridge_jobs.add_job(identifier text, payload json DEFAULT NULL::json, queue_name text DEFAULT NULL::text, run_at timestamp with time zone DEFAULT NULL::timestamp with time zone, max_attempts integer DEFAULT NULL::integer, job_key text DEFAULT NULL::text, priority integer DEFAULT NULL::integer, flags text[] DEFAULT NULL::text[], job_key_mode text DEFAULT 'replace'::text) RETURNS taskbridge_jobs._private_jobs
    LANGUAGE plpgsql
    AS $$
declare
  v_job "taskbridge_jobs"._private_jobs;
begin
  if (job_key is null or job_key_mode is null or job_key_mode in ('replace', 'preserve_run_at')) then
    select * into v_job
    from "taskbridge_jobs".add_jobs(
      ARRAY[(
        identifier,
        payload,
        queue_name,
        run_at,
        max_attempts::smallint,
        job_key,
        priority::smallint,
        flags
      )::"taskbridge_jobs".job_spec],
      (job_key_mode = 'preserve_run_at')
    )
    limit 1;
    return v_job;
  elsif job_key_mode = 'unsafe_dedupe' then
    -- Ensure all the tasks exist
    insert into "taskbridge_jobs"._private_tasks as tasks (identifier)
    values (add_job.identifier)
    on conflict do nothing;
    -- Ensure all the queues exist
    if add_job.queue_name is not null then
      insert into "taskbridge_jobs"._private_job_queues as job_queues (queue_name)
      values (add_job.queue_name)
      on conflict do nothing;
    end if;
    -- Insert job, but if one already exists then do nothing, even if the
    -- existing job has already started (and thus represents an out-of-date
    -- world state). This is dangerous because it means that whatever state
    -- change triggered this add_job may not be acted upon (since it happened
    -- after the existing job started executing, but no further job is being
    -- scheduled), but it is useful in very rare circumstances for
    -- de-duplication. If in doubt, DO NOT USE THIS.
    insert into "taskbridge_jobs"._private_jobs as jobs (
      job_queue_id,
      task_id,
      payload,
      run_at,
      max_attempts,
      key,
      priority,
      flags
    )
      select
        job_queues.id,
        tasks.id,
        coalesce(add_job.payload, '{}'::json),
        coalesce(add_job.run_at, now()),
        coalesce(add_job.max_attempts::smallint, 25::smallint),
        add_job.job_key,
        coalesce(add_job.priority::smallint, 0::smallint),
        (
          select jsonb_object_agg(flag, true)
          from unnest(add_job.flags) as item(flag)
        )
      from "taskbridge_jobs"._private_tasks as tasks
      left join "taskbridge_jobs"._private_job_queues as job_queues
      on job_queues.queue_name = add_job.queue_name
      where tasks.identifier = add_job.identifier
    on conflict (key)
      -- Bump the updated_at so that there's something to return
      do update set
        revision = jobs.revision + 1,
        updated_at = now()
      returning *
      into v_job;
    if v_job.revision = 0 then
      perform pg_notify('jobs:insert', '{"r":' || random()::text || ',"count":1}');
    end if;
    return v_job;
  else
    raise exception 'Invalid job_key_mode value, expected ''replace'', ''preserve_run_at'' or ''unsafe_dedupe''.' using errcode = 'GWBKM';
  end if;
end;
$$;

CREATE FUNCTION taskbridge_jobs.add_jobs(specs taskbridge_jobs.job_spec[], job_key_preserve_run_at boolean DEFAULT false) RETURNS SETOF taskbridge_jobs._private_jobs
    LANGUAGE plpgsql
    AS $$
begin
  -- Ensure all the tasks exist
  insert into "taskbridge_jobs"._private_tasks as tasks (identifier)
  select distinct spec.identifier
  from unnest(specs) spec
  on conflict do nothing;
  -- Ensure all the queues exist
  insert into "taskbridge_jobs"._private_job_queues as job_queues (queue_name)
  select distinct spec.queue_name
  from unnest(specs) spec
  where spec.queue_name is not null
  on conflict do nothing;
  -- Ensure any locked jobs have their key cleared - in the case of locked
  -- existing job create a new job instead as it must have already started
  -- executing (i.e. it's world state is out of date, and the fact add_job
  -- has been called again implies there's new information that needs to be
  -- acted upon).
  update "taskbridge_jobs"._private_jobs as jobs
  set
    key = null,
    attempts = jobs.max_attempts,
    updated_at = now()
  from unnest(specs) spec
  where spec.job_key is not null
  and jobs.key = spec.job_key
  and is_available is not true;

  -- WARNING: this count is not 100% accurate; 'on conflict' clause will cause it to be an overestimate
  perform pg_notify('jobs:insert', '{"r":' || random()::text || ',"count":' || array_length(specs, 1)::text || '}');

  -- TODO: is there a risk that a conflict could occur depending on the
  -- isolation level?
  return query insert into "taskbridge_jobs"._private_jobs as jobs (
    job_queue_id,
    task_id,
    payload,
    run_at,
    max_attempts,
    key,
    priority,
    flags
  )
    select
      job_queues.id,
      tasks.id,
      coalesce(spec.payload, '{}'::json),
      coalesce(spec.run_at, now()),
      coalesce(spec.max_attempts, 25),
      spec.job_key,
      coalesce(spec.priority, 0),
      (
        select jsonb_object_agg(flag, true)
        from unnest(spec.flags) as item(flag)
      )
    from unnest(specs) spec
    inner join "taskbridge_jobs"._private_tasks as tasks
    on tasks.identifier = spec.identifier
    left join "taskbridge_jobs"._private_job_queues as job_queues
    on job_queues.queue_name = spec.queue_name
  on conflict (key) do update set
    job_queue_id = excluded.job_queue_id,
    task_id = excluded.task_id,
    payload =
      case
      when json_typeof(jobs.payload) = 'array' and json_typeof(excluded.payload) = 'array' then
        (jobs.payload::jsonb || excluded.payload::jsonb)::json
      else
        excluded.payload
      end,
    max_attempts = excluded.max_attempts,
    run_at = (case
      when job_key_preserve_run_at is true and jobs.attempts = 0 then jobs.run_at
      else excluded.run_at
    end),
    priority = excluded.priority,
    revision = jobs.revision + 1,
    flags = excluded.flags,
    -- always reset error/retry state
    attempts = 0,
    last_error = null,
    updated_at = now()
  where jobs.locked_at is null
  returning *;
end;
$$;

CREATE FUNCTION taskbridge_jobs.complete_jobs(job_ids bigint[]) RETURNS SETOF taskbridge_jobs._private_jobs
    LANGUAGE sql
    AS $$
  delete from "taskbridge_jobs"._private_jobs as jobs
    where id = any(job_ids)
    and (
      locked_at is null
    or
      locked_at < now() - interval '4 hours'
    )
    returning *;
$$;

CREATE FUNCTION taskbridge_jobs.force_unlock_workers(worker_ids text[]) RETURNS void
    LANGUAGE sql
    AS $$
update "taskbridge_jobs"._private_jobs as jobs
set locked_at = null, locked_by = null
where locked_by = any(worker_ids);
update "taskbridge_jobs"._private_job_queues as job_queues
set locked_at = null, locked_by = null
where locked_by = any(worker_ids);
$$;

CREATE FUNCTION taskbridge_jobs.permanently_fail_jobs(job_ids bigint[], error_message text DEFAULT NULL::text) RETURNS SETOF taskbridge_jobs._private_jobs
    LANGUAGE sql
    AS $$
  update "taskbridge_jobs"._private_jobs as jobs
    set
      last_error = coalesce(error_message, 'Manually marked as failed'),
      attempts = max_attempts,
      updated_at = now()
    where id = any(job_ids)
    and (
      locked_at is null
    or
      locked_at < NOW() - interval '4 hours'
    )
    returning *;
$$;

CREATE FUNCTION taskbridge_jobs.remove_job(job_key text) RETURNS taskbridge_jobs._private_jobs
    LANGUAGE plpgsql STRICT
    AS $$
declare
  v_job "taskbridge_jobs"._private_jobs;
begin
  -- Delete job if not locked
  delete from "taskbridge_jobs"._private_jobs as jobs
    where key = job_key
    and (
      locked_at is null
    or
      locked_at < NOW() - interval '4 hours'
    )
  returning * into v_job;
  if not (v_job is null) then
    perform pg_notify('jobs:insert', '{"r":' || random()::text || ',"count":-1}');
    return v_job;
  end if;
  -- Otherwise prevent job from retrying, and clear the key
  update "taskbridge_jobs"._private_jobs as jobs
  set
    key = null,
    attempts = jobs.max_attempts,
    updated_at = now()
  where key = job_key
  returning * into v_job;
  return v_job;
end;
$$;

CREATE FUNCTION taskbridge_jobs.reschedule_jobs(job_ids bigint[], run_at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, attempts integer DEFAULT NULL::integer, max_attempts integer DEFAULT NULL::integer) RETURNS SETOF taskbridge_jobs._private_jobs
    LANGUAGE sql
    AS $$
  update "taskbridge_jobs"._private_jobs as jobs
    set
      run_at = coalesce(reschedule_jobs.run_at, jobs.run_at),
      priority = coalesce(reschedule_jobs.priority::smallint, jobs.priority),
      attempts = coalesce(reschedule_jobs.attempts::smallint, jobs.attempts),
      max_attempts = coalesce(reschedule_jobs.max_attempts::smallint, jobs.max_attempts),
      updated_at = now()
    where id = any(job_ids)
    and (
      locked_at is null
    or
      locked_at < NOW() - interval '4 hours'
    )
    returning *;
$$;

CREATE TABLE taskbridge.blobs (
    task_id text NOT NULL,
    ordinal bigint NOT NULL,
    content bytea NOT NULL
);

CREATE TABLE taskbridge.events (
    task_id text NOT NULL,
    first_event bigint NOT NULL,
    last_event bigint NOT NULL,
    log_offset bigint NOT NULL,
    lines text NOT NULL
);

CREATE TABLE taskbridge.journal (
    task_id text NOT NULL,
    name text NOT NULL,
    content text NOT NULL
);

CREATE TABLE taskbridge.migrations (
    version bigint NOT NULL
);

CREATE TABLE taskbridge.nodes (
    id text NOT NULL,
    type_keys text[] NOT NULL,
    due_at timestamp with time zone NOT NULL
);

CREATE TABLE taskbridge.owners (
    owner_key text NOT NULL,
    tasks bigint NOT NULL,
    bytes bigint NOT NULL
);

CREATE TABLE taskbridge.tags (
    task_id text NOT NULL,
    tag_key text NOT NULL,
    place bigint NOT NULL
);

CREATE TABLE taskbridge.tasks (
    id text NOT NULL,
    owner_key text NOT NULL,
    request_key text NOT NULL,
    created_at bigint NOT NULL,
    blob_bytes bigint NOT NULL,
    revision bigint NOT NULL,
    writer text,
    queued bigint NOT NULL,
    wake_at bigint,
    serial bigint DEFAULT 0 NOT NULL,
    last_event bigint DEFAULT 0 NOT NULL,
    log_size bigint DEFAULT 0 NOT NULL,
    events_until bigint,
    record_until bigint,
    sweep_at bigint,
    record text NOT NULL,
    place bigint,
    status text,
    type_key text,
    changed_at bigint,
    active_at bigint,
    progress text
);

CREATE TABLE taskbridge.work (
    task_id text NOT NULL,
    type_key text NOT NULL COLLATE pg_catalog."C",
    owner_key text NOT NULL COLLATE pg_catalog."C",
    turn bigint NOT NULL,
    ticket bigint NOT NULL,
    writer text,
    due_at timestamp with time zone
);

ALTER TABLE taskbridge.work ALTER COLUMN ticket ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME taskbridge.work_ticket_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE taskbridge_jobs._private_job_queues (
    id integer NOT NULL,
    queue_name text NOT NULL,
    locked_at timestamp with time zone,
    locked_by text,
    is_available boolean GENERATED ALWAYS AS ((locked_at IS NULL)) STORED NOT NULL,
    CONSTRAINT job_queues_queue_name_check CHECK ((length(queue_name) <= 128))
);

CREATE TABLE taskbridge_jobs._private_known_crontabs (
    identifier text NOT NULL,
    known_since timestamp with time zone NOT NULL,
    last_execution timestamp with time zone
);

CREATE TABLE taskbridge_jobs._private_tasks (
    id integer NOT NULL,
    identifier text NOT NULL,
    CONSTRAINT tasks_identifier_check CHECK ((length(identifier) <= 128))
);

ALTER TABLE taskbridge_jobs._private_job_queues ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME taskbridge_jobs.job_queues_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE VIEW taskbridge_jobs.jobs AS
 SELECT jobs.id,
    job_queues.queue_name,
    tasks.identifier AS task_identifier,
    jobs.priority,
    jobs.run_at,
    jobs.attempts,
    jobs.max_attempts,
    jobs.last_error,
    jobs.created_at,
    jobs.updated_at,
    jobs.key,
    jobs.locked_at,
    jobs.locked_by,
    jobs.revision,
    jobs.flags
   FROM ((taskbridge_jobs._private_jobs jobs
     JOIN taskbridge_jobs._private_tasks tasks ON ((tasks.id = jobs.task_id)))
     LEFT JOIN taskbridge_jobs._private_job_queues job_queues ON ((job_queues.id = jobs.job_queue_id)));

ALTER TABLE taskbridge_jobs._private_jobs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME taskbridge_jobs.jobs_id_seq1
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE taskbridge_jobs.migrations (
    id integer NOT NULL,
    ts timestamp with time zone DEFAULT now() NOT NULL,
    breaking boolean DEFAULT false NOT NULL
);

ALTER TABLE taskbridge_jobs._private_tasks ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME taskbridge_jobs.tasks_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
    CYCLE
);

COPY taskbridge.blobs (task_id, ordinal, content) FROM stdin;
758f86ad-c368-4408-9b41-dd7a48cdb05a	0	\\x7b22696e707574223a7b227061757365223a307d2c226d65746164617461223a7b7d2c226174746163686d656e7473223a5b5d7d
1e080965-206b-4f09-ac9a-cb4029dd64c2	0	\\x7b22696e707574223a7b227061757365223a363030307d2c226d65746164617461223a7b7d2c226174746163686d656e7473223a5b5d7d
870220fd-7a77-4b75-9849-53357bb8a383	0	\\x7b22696e707574223a7b227061757365223a307d2c226d65746164617461223a7b7d2c226174746163686d656e7473223a5b5d7d
df94bdf2-4f90-48a2-b1e9-af5c42ab05f8	0	\\x7b22696e707574223a7b7d2c226d65746164617461223a7b7d2c226174746163686d656e7473223a5b5d7d
\.

COPY taskbridge.events (task_id, first_event, last_event, log_offset, lines) FROM stdin;
758f86ad-c368-4408-9b41-dd7a48cdb05a	1	1	0	{"eventId":"1","type":"TASK_STARTED","taskId":"758f86ad-c368-4408-9b41-dd7a48cdb05a","createdAt":"2026-12-21T04:00:14.869Z","payload":{}}
758f86ad-c368-4408-9b41-dd7a48cdb05a	2	2	137	{"eventId":"2","type":"TASK_MESSAGE","taskId":"758f86ad-c368-4408-9b41-dd7a48cdb05a","createdAt":"2026-12-21T04:00:14.928Z","payload":{"message":"drafting","step":"draft#1"}}
758f86ad-c368-4408-9b41-dd7a48cdb05a	3	3	311	{"eventId":"3","type":"TASK_SUSPENDED","taskId":"758f86ad-c368-4408-9b41-dd7a48cdb05a","createdAt":"2026-12-21T04:00:14.970Z","payload":{"suspendId":"324ff2af-c12b-43b0-8bcf-5651f6f1341d","kind":"USER_ACTION_REQUIRED","reasonCode":"sure","allowedActions":["yes","no"],"schemaVersion":1,"expiresAt":null}}
1e080965-206b-4f09-ac9a-cb4029dd64c2	1	1	0	{"eventId":"1","type":"TASK_STARTED","taskId":"1e080965-206b-4f09-ac9a-cb4029dd64c2","createdAt":"2026-12-21T04:00:15.150Z","payload":{}}
1e080965-206b-4f09-ac9a-cb4029dd64c2	2	2	137	{"eventId":"2","type":"TASK_MESSAGE","taskId":"1e080965-206b-4f09-ac9a-cb4029dd64c2","createdAt":"2026-12-21T04:00:15.167Z","payload":{"message":"drafting","step":"draft#1"}}
1e080965-206b-4f09-ac9a-cb4029dd64c2	3	3	311	{"eventId":"3","type":"TASK_SUSPENDED","taskId":"1e080965-206b-4f09-ac9a-cb4029dd64c2","createdAt":"2026-12-21T04:00:15.182Z","payload":{"suspendId":"658a9845-7f6f-461d-9f53-a54592a6677f","kind":"USER_ACTION_REQUIRED","reasonCode":"sure","allowedActions":["yes","no"],"schemaVersion":1,"expiresAt":null}}
870220fd-7a77-4b75-9849-53357bb8a383	1	1	0	{"eventId":"1","type":"TASK_STARTED","taskId":"870220fd-7a77-4b75-9849-53357bb8a383","createdAt":"2026-12-21T04:00:15.226Z","payload":{}}
870220fd-7a77-4b75-9849-53357bb8a383	2	2	137	{"eventId":"2","type":"TASK_MESSAGE","taskId":"870220fd-7a77-4b75-9849-53357bb8a383","createdAt":"2026-12-21T04:00:15.245Z","payload":{"message":"drafting","step":"draft#1"}}
870220fd-7a77-4b75-9849-53357bb8a383	3	3	311	{"eventId":"3","type":"TASK_SUSPENDED","taskId":"870220fd-7a77-4b75-9849-53357bb8a383","createdAt":"2026-12-21T04:00:15.251Z","payload":{"suspendId":"75c868b5-155c-4ced-8544-52484dd95324","kind":"USER_ACTION_REQUIRED","reasonCode":"sure","allowedActions":["yes","no"],"schemaVersion":1,"expiresAt":null}}
1e080965-206b-4f09-ac9a-cb4029dd64c2	4	4	615	{"eventId":"4","type":"TASK_ACTION_ACCEPTED","taskId":"1e080965-206b-4f09-ac9a-cb4029dd64c2","createdAt":"2026-12-21T04:00:15.274Z","payload":{"suspendId":"658a9845-7f6f-461d-9f53-a54592a6677f","clientActionId":"f6922159-2ff6-4b10-a8a9-dbb5c052df40","actionType":"yes","acceptedAt":"2026-12-21T04:00:15.274Z"}}
df94bdf2-4f90-48a2-b1e9-af5c42ab05f8	1	1	0	{"eventId":"1","type":"TASK_STARTED","taskId":"df94bdf2-4f90-48a2-b1e9-af5c42ab05f8","createdAt":"2026-12-21T04:00:16.583Z","payload":{}}
df94bdf2-4f90-48a2-b1e9-af5c42ab05f8	2	2	137	{"eventId":"2","type":"TASK_MESSAGE","taskId":"df94bdf2-4f90-48a2-b1e9-af5c42ab05f8","createdAt":"2026-12-21T04:00:16.596Z","payload":{"message":"drafting","step":"draft#1"}}
870220fd-7a77-4b75-9849-53357bb8a383	4	4	615	{"eventId":"4","type":"TASK_ACTION_ACCEPTED","taskId":"870220fd-7a77-4b75-9849-53357bb8a383","createdAt":"2026-12-21T04:00:16.619Z","payload":{"suspendId":"75c868b5-155c-4ced-8544-52484dd95324","clientActionId":"3184dbe1-f430-423d-b953-0feda00eb4da","actionType":"yes","acceptedAt":"2026-12-21T04:00:16.619Z"}}
\.

COPY taskbridge.journal (task_id, name, content) FROM stdin;
758f86ad-c368-4408-9b41-dd7a48cdb05a	step:"draft#1"	{"began":{"nth":1,"at":1797825614927},"ended":{"type":"value","data":"sample","order":1,"at":1797825614928}}
758f86ad-c368-4408-9b41-dd7a48cdb05a	question:"review#1"	{"branch":"step:\\"draft#1\\"","began":{"nth":2,"at":1797825614953}}
1e080965-206b-4f09-ac9a-cb4029dd64c2	step:"draft#1"	{"began":{"nth":1,"at":1797825615167},"ended":{"type":"value","data":"sample","order":1,"at":1797825615167}}
870220fd-7a77-4b75-9849-53357bb8a383	step:"draft#1"	{"began":{"nth":1,"at":1797825615245},"ended":{"type":"value","data":"sample","order":1,"at":1797825615245}}
870220fd-7a77-4b75-9849-53357bb8a383	question:"review#1"	{"branch":"step:\\"draft#1\\"","began":{"nth":2,"at":1797825615249}}
1e080965-206b-4f09-ac9a-cb4029dd64c2	question:"review#1"	{"branch":"step:\\"draft#1\\"","began":{"nth":2,"at":1797825615178},"ended":{"type":"value","data":{"suspendId":"658a9845-7f6f-461d-9f53-a54592a6677f","action":{"actionType":"yes","payload":{},"metadata":{},"by":"ann"}},"order":2,"at":1797825615298}}
1e080965-206b-4f09-ac9a-cb4029dd64c2	sleep:"cool-off#1"	{"branch":"step:\\"draft#1\\"","began":{"nth":3,"at":1797825615306},"until":1797825621306}
df94bdf2-4f90-48a2-b1e9-af5c42ab05f8	step:"draft#1"	{"began":{"nth":1,"at":1797825616596},"ended":{"type":"value","data":"sample","order":1,"at":1797825616596}}
\.

COPY taskbridge.migrations (version) FROM stdin;
1
2
\.

COPY taskbridge.nodes (id, type_keys, due_at) FROM stdin;
ea446c80-95ee-45d4-96a1-8523cf4ed06c	{eZmYOv4gkFW56gB4slw09Zq9EZYqtlp2SWR1v1A2jxw,PDC9GYW7BKZHwFNrodZZ368vVuffCM4E7kRQRypTmx0,gU-yTMqxModdMhKqhiV4sbAiYcHB3WYBvsh39srJIls,I9BlZ5CfwplQ9Xvv6LCkqdnKH2KbLJJpV9uuSkX2j44,QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I}	2026-12-21 04:00:18.208514+00
c59ca22e-f72b-4c4e-9b9a-58cfe8907132	{eZmYOv4gkFW56gB4slw09Zq9EZYqtlp2SWR1v1A2jxw,PDC9GYW7BKZHwFNrodZZ368vVuffCM4E7kRQRypTmx0,gU-yTMqxModdMhKqhiV4sbAiYcHB3WYBvsh39srJIls,I9BlZ5CfwplQ9Xvv6LCkqdnKH2KbLJJpV9uuSkX2j44,QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I}	2026-12-21 04:00:18.530243+00
\.

COPY taskbridge.owners (owner_key, tasks, bytes) FROM stdin;
lwkgLgkKAwiMO6mhZV-79Gv88oZlO04GIZkd1YTXAB4	4	202
\.

COPY taskbridge.tags (task_id, tag_key, place) FROM stdin;
\.

COPY taskbridge.tasks (id, owner_key, request_key, created_at, blob_bytes, revision, writer, queued, wake_at, serial, last_event, log_size, events_until, record_until, sweep_at, record, place, status, type_key, changed_at, active_at, progress) FROM stdin;
758f86ad-c368-4408-9b41-dd7a48cdb05a	lwkgLgkKAwiMO6mhZV-79Gv88oZlO04GIZkd1YTXAB4	acpRUkGNpFFvt2sYt809lZT088gYyCBCTEFfsum9COA	1797825614729	52	3	\N	0	\N	0	3	615	\N	\N	\N	{"taskId":"758f86ad-c368-4408-9b41-dd7a48cdb05a","taskType":"publish","owner":"ann","fingerprint":"7IyysERQBU0m6NG3oyg4bceaLwPYp8ApHA-dW5gbjqc","revision":3,"status":"RUNNING","writer":null,"attempt":1,"losses":0,"maxAttempts":10,"version":2,"suspensions":[{"suspendId":"324ff2af-c12b-43b0-8bcf-5651f6f1341d","allowedActions":["yes","no"],"expiresAt":null,"state":"open","reasonCode":"sure","name":"review#1","details":{"kind":"USER_ACTION_REQUIRED","schemaVersion":1}}],"action":null,"position":1797825614681000,"metadata":{},"changed":{"revision":3,"at":1797825615005},"startedAt":1797825614869,"durable":true,"parked":{"until":null}}	1797825614681000	SUSPENDED	QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I	1797825615005	1797825614954	\N
870220fd-7a77-4b75-9849-53357bb8a383	lwkgLgkKAwiMO6mhZV-79Gv88oZlO04GIZkd1YTXAB4	Z2QOTbkJBfVfPGUa9tlxUdpqDrUlVKsHVADOwzlmNTs	1797825615199	52	4	\N	1	\N	0	4	925	\N	\N	\N	{"taskId":"870220fd-7a77-4b75-9849-53357bb8a383","taskType":"publish","owner":"ann","fingerprint":"7IyysERQBU0m6NG3oyg4bceaLwPYp8ApHA-dW5gbjqc","revision":4,"status":"RUNNING","writer":null,"attempt":1,"losses":0,"maxAttempts":10,"version":2,"suspensions":[{"suspendId":"75c868b5-155c-4ced-8544-52484dd95324","allowedActions":["yes","no"],"expiresAt":null,"state":"answered","reasonCode":"sure","name":"review#1","winner":{"clientActionId":"3184dbe1-f430-423d-b953-0feda00eb4da","fingerprint":"vLfNbrHhYXLwJTRPvF2i6UU_njqax17cTeC8qTzktPM"}}],"action":{"actionType":"yes","payload":{},"metadata":{},"by":"ann"},"position":1797825615198000,"metadata":{},"changed":{"revision":4,"at":1797825616619},"startedAt":1797825615226,"durable":true}	1797825615198000	RUNNING	QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I	1797825616619	1797825615249	\N
1e080965-206b-4f09-ac9a-cb4029dd64c2	lwkgLgkKAwiMO6mhZV-79Gv88oZlO04GIZkd1YTXAB4	2kbGjPMt_rgEmII83_Xr1TX6xubpZNuFhZE4I7xOoBo	1797825615044	55	6	\N	0	1797825621306	0	4	925	\N	\N	\N	{"taskId":"1e080965-206b-4f09-ac9a-cb4029dd64c2","taskType":"publish","owner":"ann","fingerprint":"SYQcU0ivUdzsYH-GUmFFpADjQSBZvtvvo1avtw9JqyM","revision":6,"status":"RUNNING","writer":null,"attempt":2,"losses":0,"maxAttempts":10,"version":2,"suspensions":[{"suspendId":"658a9845-7f6f-461d-9f53-a54592a6677f","allowedActions":["yes","no"],"expiresAt":null,"state":"answered","reasonCode":"sure","name":"review#1","winner":{"clientActionId":"f6922159-2ff6-4b10-a8a9-dbb5c052df40","fingerprint":"xIysJhIMUua3XSLA7IMoOrRZzWFnEcSzhKcQBi9uUiE"}}],"action":{"actionType":"yes","payload":{},"metadata":{},"by":"ann"},"position":1797825615043000,"metadata":{},"changed":{"revision":6,"at":1797825615320},"startedAt":1797825615150,"durable":true,"parked":{"until":1797825621306}}	1797825615043000	RUNNING	QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I	1797825615320	1797825615311	\N
df94bdf2-4f90-48a2-b1e9-af5c42ab05f8	lwkgLgkKAwiMO6mhZV-79Gv88oZlO04GIZkd1YTXAB4	VdTZZuPaufeSgd0AELxS2HrTLBYMMR5a9zQVuQvWUag	1797825616544	43	1	e90ab14a-bf15-46af-ae32-236083fad6c5	0	\N	1	2	311	\N	\N	\N	{"taskId":"df94bdf2-4f90-48a2-b1e9-af5c42ab05f8","taskType":"publish","owner":"ann","fingerprint":"5mzDYNsDhJ4Uldbc5xvHBuJwukEP8YnkHUysgUNFGT0","revision":1,"status":"RUNNING","writer":"e90ab14a-bf15-46af-ae32-236083fad6c5","attempt":1,"losses":0,"maxAttempts":10,"version":2,"suspensions":[],"action":null,"position":1797825616525000,"metadata":{},"changed":{"revision":1,"at":1797825616583},"startedAt":1797825616583,"durable":true}	1797825616525000	RUNNING	QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I	1797825616583	1797825616596	\N
\.

COPY taskbridge.work (task_id, type_key, owner_key, turn, ticket, writer, due_at) FROM stdin;
df94bdf2-4f90-48a2-b1e9-af5c42ab05f8	QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I	lwkgLgkKAwiMO6mhZV-79Gv88oZlO04GIZkd1YTXAB4	0	12	e90ab14a-bf15-46af-ae32-236083fad6c5	2026-12-21 04:00:18.584386+00
870220fd-7a77-4b75-9849-53357bb8a383	QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I	lwkgLgkKAwiMO6mhZV-79Gv88oZlO04GIZkd1YTXAB4	0	14	\N	\N
\.

COPY taskbridge_jobs._private_job_queues (id, queue_name, locked_at, locked_by) FROM stdin;
\.

COPY taskbridge_jobs._private_jobs (id, job_queue_id, task_id, payload, priority, run_at, attempts, max_attempts, last_error, created_at, updated_at, key, locked_at, locked_by, revision, flags) FROM stdin;
7	\N	3	{}	0	2026-12-21 04:00:16.571738+00	0	25	\N	2026-12-21 04:00:16.571738+00	2026-12-21 04:00:16.631014+00	QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I	\N	\N	1	{"QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I": true}
\.

COPY taskbridge_jobs._private_known_crontabs (identifier, known_since, last_execution) FROM stdin;
\.

COPY taskbridge_jobs._private_tasks (id, identifier) FROM stdin;
1	I9BlZ5CfwplQ9Xvv6LCkqdnKH2KbLJJpV9uuSkX2j44
2	PDC9GYW7BKZHwFNrodZZ368vVuffCM4E7kRQRypTmx0
3	QfzTwzkzQQYhxUDYLbU1YClVqboFRf9YYcHVu5b-M4I
4	eZmYOv4gkFW56gB4slw09Zq9EZYqtlp2SWR1v1A2jxw
5	gU-yTMqxModdMhKqhiV4sbAiYcHB3WYBvsh39srJIls
\.

COPY taskbridge_jobs.migrations (id, ts, breaking) FROM stdin;
1	2026-12-21 04:00:14.40402+00	t
2	2026-12-21 04:00:14.415569+00	f
3	2026-12-21 04:00:14.424929+00	t
4	2026-12-21 04:00:14.431726+00	f
5	2026-12-21 04:00:14.439678+00	f
6	2026-12-21 04:00:14.464133+00	f
7	2026-12-21 04:00:14.471391+00	f
8	2026-12-21 04:00:14.474313+00	f
9	2026-12-21 04:00:14.477875+00	f
10	2026-12-21 04:00:14.47964+00	f
11	2026-12-21 04:00:14.480514+00	t
12	2026-12-21 04:00:14.501197+00	f
13	2026-12-21 04:00:14.503111+00	t
14	2026-12-21 04:00:14.50513+00	t
15	2026-12-21 04:00:14.506616+00	f
16	2026-12-21 04:00:14.507873+00	t
17	2026-12-21 04:00:14.510763+00	f
18	2026-12-21 04:00:14.513287+00	f
19	2026-12-21 04:00:14.515247+00	t
\.

SELECT pg_catalog.setval('taskbridge.work_ticket_seq', 14, true);

SELECT pg_catalog.setval('taskbridge_jobs.job_queues_id_seq', 1, false);

SELECT pg_catalog.setval('taskbridge_jobs.jobs_id_seq1', 9, true);

SELECT pg_catalog.setval('taskbridge_jobs.tasks_id_seq', 19, true);

ALTER TABLE ONLY taskbridge.blobs
    ADD CONSTRAINT blobs_pkey PRIMARY KEY (task_id, ordinal);

ALTER TABLE ONLY taskbridge.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (task_id, last_event);

ALTER TABLE ONLY taskbridge.journal
    ADD CONSTRAINT journal_pkey PRIMARY KEY (task_id, name);

ALTER TABLE ONLY taskbridge.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY taskbridge.nodes
    ADD CONSTRAINT nodes_pkey PRIMARY KEY (id);

ALTER TABLE ONLY taskbridge.owners
    ADD CONSTRAINT owners_pkey PRIMARY KEY (owner_key);

ALTER TABLE ONLY taskbridge.tags
    ADD CONSTRAINT tags_pkey PRIMARY KEY (task_id, tag_key);

ALTER TABLE ONLY taskbridge.tasks
    ADD CONSTRAINT tasks_pkey PRIMARY KEY (id);

ALTER TABLE ONLY taskbridge.work
    ADD CONSTRAINT work_pkey PRIMARY KEY (task_id);

ALTER TABLE ONLY taskbridge_jobs._private_job_queues
    ADD CONSTRAINT job_queues_pkey1 PRIMARY KEY (id);

ALTER TABLE ONLY taskbridge_jobs._private_job_queues
    ADD CONSTRAINT job_queues_queue_name_key UNIQUE (queue_name);

ALTER TABLE ONLY taskbridge_jobs._private_jobs
    ADD CONSTRAINT jobs_key_key1 UNIQUE (key);

ALTER TABLE ONLY taskbridge_jobs._private_jobs
    ADD CONSTRAINT jobs_pkey1 PRIMARY KEY (id);

ALTER TABLE ONLY taskbridge_jobs._private_known_crontabs
    ADD CONSTRAINT known_crontabs_pkey PRIMARY KEY (identifier);

ALTER TABLE ONLY taskbridge_jobs.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (id);

ALTER TABLE ONLY taskbridge_jobs._private_tasks
    ADD CONSTRAINT tasks_identifier_key UNIQUE (identifier);

ALTER TABLE ONLY taskbridge_jobs._private_tasks
    ADD CONSTRAINT tasks_pkey PRIMARY KEY (id);

CREATE INDEX owners_idle ON taskbridge.owners USING btree (owner_key) WHERE (tasks = 0);

CREATE INDEX tags_in_order ON taskbridge.tags USING btree (tag_key, place);

CREATE INDEX tasks_active ON taskbridge.tasks USING btree (created_at) WHERE ((queued = 1) OR (writer IS NOT NULL));

CREATE INDEX tasks_by_owner ON taskbridge.tasks USING btree (owner_key, status, place) WHERE (status IS NOT NULL);

CREATE INDEX tasks_by_owner_type ON taskbridge.tasks USING btree (owner_key, type_key, status, place) WHERE (status IS NOT NULL);

CREATE INDEX tasks_by_request ON taskbridge.tasks USING btree (request_key);

CREATE INDEX tasks_by_type ON taskbridge.tasks USING btree (type_key, status, place) WHERE (status IS NOT NULL);

CREATE INDEX tasks_listed ON taskbridge.tasks USING btree (status, place) WHERE (status IS NOT NULL);

CREATE INDEX tasks_to_sweep ON taskbridge.tasks USING btree (sweep_at) WHERE (sweep_at IS NOT NULL);

CREATE INDEX tasks_to_wake ON taskbridge.tasks USING btree (wake_at) WHERE (wake_at IS NOT NULL);

CREATE INDEX work_by_owner ON taskbridge.work USING btree (owner_key, type_key, turn) WHERE (due_at IS NULL);

CREATE INDEX work_due ON taskbridge.work USING btree (due_at) WHERE (due_at IS NOT NULL);

CREATE INDEX work_in_turn ON taskbridge.work USING btree (type_key, turn, ticket) WHERE (due_at IS NULL);

CREATE INDEX jobs_main_index ON taskbridge_jobs._private_jobs USING btree (priority, run_at) INCLUDE (id, task_id, job_queue_id) WHERE (is_available = true);

CREATE INDEX jobs_no_queue_index ON taskbridge_jobs._private_jobs USING btree (priority, run_at) INCLUDE (id, task_id) WHERE ((is_available = true) AND (job_queue_id IS NULL));

ALTER TABLE taskbridge_jobs._private_job_queues ENABLE ROW LEVEL SECURITY;

ALTER TABLE taskbridge_jobs._private_jobs ENABLE ROW LEVEL SECURITY;

ALTER TABLE taskbridge_jobs._private_known_crontabs ENABLE ROW LEVEL SECURITY;

ALTER TABLE taskbridge_jobs._private_tasks ENABLE ROW LEVEL SECURITY;

