"""The schema, as steps from an empty file. Append a step for each new format, and leave released steps alone."""

from __future__ import annotations

import sqlite3

APPLICATION_ID = 0x43434541  # "CCEA"

STEPS = (
    """
    CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE layouts (id INTEGER PRIMARY KEY, names TEXT NOT NULL UNIQUE);
    CREATE TABLE evaluations (
        number INTEGER PRIMARY KEY,
        status TEXT NOT NULL,
        source TEXT NOT NULL,
        seconds REAL NOT NULL,
        message TEXT NOT NULL,
        timeout REAL NOT NULL,
        excused INTEGER NOT NULL,
        layout INTEGER NOT NULL REFERENCES layouts,
        variables TEXT NOT NULL,
        outputs TEXT NOT NULL,
        set_aside INTEGER NOT NULL DEFAULT 0
    );
    """,
    """
    CREATE TABLE designs (
        number INTEGER PRIMARY KEY,
        stage TEXT NOT NULL,
        source TEXT NOT NULL,
        layout INTEGER NOT NULL REFERENCES layouts,
        variables TEXT NOT NULL,
        set_aside INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE simulations (
        id INTEGER PRIMARY KEY,
        design INTEGER NOT NULL REFERENCES designs,
        purpose TEXT NOT NULL DEFAULT 'design',
        repeat INTEGER NOT NULL DEFAULT 0,
        load_case TEXT NOT NULL DEFAULT '',
        inputs TEXT NOT NULL DEFAULT '{}',
        corner TEXT NOT NULL DEFAULT '{}',
        origin TEXT NOT NULL,
        status TEXT NOT NULL,
        message TEXT NOT NULL,
        seconds REAL NOT NULL,
        timeout REAL NOT NULL,
        mark TEXT NOT NULL,
        replaced INTEGER NOT NULL DEFAULT 0,
        outputs TEXT NOT NULL,
        arrays BLOB
    );
    CREATE INDEX simulations_of_design ON simulations (design);
    INSERT INTO designs SELECT number, 'finished', source, layout, variables, set_aside FROM evaluations;
    INSERT INTO simulations (design, origin, status, message, seconds, timeout, mark, outputs)
    SELECT
        number, CASE source WHEN 'imported' THEN 'imported' ELSE 'simulated' END, status, message, seconds, timeout,
        CASE
            WHEN excused THEN 'excused'
            WHEN number IN (SELECT listed.value FROM meta, json_each(meta.value) AS listed WHERE meta.key = 'demoted')
            THEN 'once_ok'
            ELSE 'none'
        END,
        outputs
    FROM evaluations ORDER BY number;
    DELETE FROM meta WHERE key IN ('checkpoint', 'queue', 'demoted', 'outdated');
    DROP TABLE evaluations;
    CREATE VIEW evaluations AS
    SELECT number, status, source, seconds, message, timeout, mark = 'excused' AS excused, layout, variables, outputs,
        set_aside, load_case
    FROM designs JOIN simulations ON design = number
    WHERE stage = 'finished' AND purpose = 'design' AND repeat = 0 AND NOT replaced;
    """,
    # Format 2 gave a folder to the last simulation that ran in it, and counted one for each that was not imported.
    """
    ALTER TABLE simulations ADD COLUMN cost REAL NOT NULL DEFAULT 1;
    ALTER TABLE simulations ADD COLUMN folder TEXT NOT NULL DEFAULT '';
    UPDATE simulations SET cost = 0 WHERE origin = 'imported';
    UPDATE simulations
    SET folder = design || CASE purpose WHEN 'design' THEN '' ELSE '.' || purpose || repeat END
        || CASE load_case WHEN '' THEN '' ELSE '/' || load_case END
    WHERE origin = 'simulated';
    UPDATE simulations SET folder = '' WHERE id NOT IN (
        SELECT coalesce(max(CASE WHEN NOT replaced THEN id END), max(id)) FROM simulations GROUP BY folder
    );
    INSERT INTO meta
    SELECT 'earlier_simulators', json_group_object(substr(key, length('simulator_before_') + 1), json(value))
    FROM meta WHERE key GLOB 'simulator_before_*';
    DROP VIEW evaluations;
    CREATE VIEW evaluations AS
    SELECT number, status, source, seconds, message, timeout, mark = 'excused' AS excused, layout, variables, outputs,
        set_aside, load_case
    FROM designs JOIN simulations ON design = number
    WHERE stage = 'finished' AND purpose = 'design' AND repeat = 0 AND NOT replaced AND source != 'coarse';
    INSERT OR IGNORE INTO meta SELECT 'checked_only', 'false' FROM meta WHERE key = 'design';
    DELETE FROM meta WHERE key GLOB 'simulator_before_*' OR key = 'before_cases';
    """,
)


def version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: sqlite3.Connection) -> None:
    """Bring a store up to date, inside the caller's transaction, so that a kill leaves a whole format behind."""
    for step in STEPS[version(connection) :]:
        for statement in step.split(";"):
            connection.execute(statement)
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {len(STEPS)}")
