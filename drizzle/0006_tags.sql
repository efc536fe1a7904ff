CREATE TABLE "snapshot_links" (
	"snapshot" bigint NOT NULL,
	"version" bigint NOT NULL,
	"position" text COLLATE "C" NOT NULL,
	"name_key" text COLLATE "C" NOT NULL,
	"name" text NOT NULL,
	"file" text COLLATE "C" NOT NULL,
	"meta" json NOT NULL,
	CONSTRAINT "snapshot_links_snapshot_name_key_pk" PRIMARY KEY("snapshot","name_key")
);
--> statement-breakpoint
CREATE TABLE "snapshots" (
	"pk" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "snapshots_pk_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"collection" bigint NOT NULL,
	"version" bigint NOT NULL,
	"count" integer DEFAULT 0 NOT NULL,
	"size" bigint DEFAULT 0 NOT NULL,
	"bytes" bigint DEFAULT 0 NOT NULL,
	"untagged_at" timestamp (3) with time zone,
	CONSTRAINT "snapshots_of_version" UNIQUE("collection","version")
);
--> statement-breakpoint
CREATE TABLE "tags" (
	"collection" bigint NOT NULL,
	"name" text COLLATE "C" NOT NULL,
	"snapshot" bigint NOT NULL,
	"created_at" timestamp (3) with time zone NOT NULL,
	"key_name" text NOT NULL,
	CONSTRAINT "tags_collection_name_pk" PRIMARY KEY("collection","name")
);
--> statement-breakpoint
ALTER TABLE "versions" ADD COLUMN "renamed" integer;--> statement-breakpoint
CREATE INDEX "snapshot_links_in_order" ON "snapshot_links" USING btree ("snapshot","position") WHERE position > '';--> statement-breakpoint
CREATE INDEX "snapshot_links_by_file" ON "snapshot_links" USING btree ("file");--> statement-breakpoint
CREATE INDEX "snapshots_by_age" ON "snapshots" USING btree ("untagged_at") WHERE untagged_at is not null;--> statement-breakpoint
CREATE INDEX "tags_by_snapshot" ON "tags" USING btree ("snapshot");