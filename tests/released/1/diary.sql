-- A diary as format 1 wrote it. Never edit this: users have such files.
PRAGMA application_id = 1231254625;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE entries (
        id INTEGER PRIMARY KEY,
        device TEXT NOT NULL,
        kind TEXT NOT NULL,
        at REAL NOT NULL CHECK (at BETWEEN 0 AND 250000000000.0),
        onset REAL NOT NULL CHECK (onset BETWEEN 0 AND 250000000000.0),
        received REAL NOT NULL CHECK (received BETWEEN 0 AND 250000000000.0),
        via TEXT NOT NULL,
        boot_id INTEGER,
        number INTEGER,
        onset_frame INTEGER,
        duration REAL CHECK (duration BETWEEN 0 AND 250000000000.0),
        cause TEXT NOT NULL,
        channels TEXT NOT NULL,
        test INTEGER NOT NULL,
        model TEXT NOT NULL,
        text TEXT NOT NULL,
        UNIQUE (device, boot_id, number)
    );
INSERT INTO "entries" VALUES(1,'c0ffee','alert',1772323212.0,1772323210.0,1772323212.0,'serial',1,1,5,NULL,'','',0,'ffffffffffffffff','possible seizure');
INSERT INTO "entries" VALUES(2,'c0ffee','alert-ended',1772323212.0,1772323210.0,1772323212.0,'serial',1,2,5,6.5,'','',0,'ffffffffffffffff','');
CREATE TABLE last_heard (
        device TEXT PRIMARY KEY,
        at REAL NOT NULL,
        boot_id INTEGER,
        alerts INTEGER NOT NULL
    );
INSERT INTO "last_heard" VALUES('c0ffee',1772326800.0,1,1);
CREATE TABLE marks (recording TEXT, at REAL NOT NULL, seconds REAL NOT NULL);
INSERT INTO "marks" VALUES('2026-03-01T00:00:00',1772323260.0,60.0);
CREATE TABLE outbox (
        entry INTEGER NOT NULL REFERENCES entries,
        target TEXT NOT NULL,
        PRIMARY KEY (entry, target)
    );
INSERT INTO "outbox" VALUES(1,'0123');
CREATE TABLE spans (
        device TEXT NOT NULL,
        start REAL NOT NULL CHECK (start BETWEEN 0 AND 250000000000.0),
        end REAL NOT NULL CHECK (end BETWEEN start AND 250000000000.0),
        state TEXT NOT NULL
            CHECK (state IN ('watching', 'predicting', 'warming-up', 'test', 'blind')),
        PRIMARY KEY (device, start, state)
    );
INSERT INTO "spans" VALUES('c0ffee',1772323200.0,1772326800.0,'watching');
COMMIT;
