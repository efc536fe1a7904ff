CREATE TABLE "staged_edits" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "staged_edits_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"collection" bigint NOT NULL,
	"base" bigint NOT NULL,
	"key_name" text NOT NULL,
	"created_at" timestamp (3) with time zone NOT NULL,
	"expires_at" timestamp (3) with time zone NOT NULL,
	"batch" text,
	"changes" json NOT NULL,
	"request" json NOT NULL,
	"patch" text NOT NULL,
	"results" text NOT NULL,
	"rows_out" text NOT NULL,
	"rows_in" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "staged_files" (
	"edit" text COLLATE "C" NOT NULL,
	"file" text COLLATE "C" NOT NULL,
	CONSTRAINT "staged_files_edit_file_pk" PRIMARY KEY("edit","file")
);
--> statement-breakpoint
ALTER TABLE "collections" ADD COLUMN "rules" json;--> statement-breakpoint
ALTER TABLE "collections" ADD COLUMN "temporary" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "files" ADD COLUMN "asked" json;--> statement-breakpoint
ALTER TABLE "keys" ADD COLUMN "urls_revoked" boolean DEFAULT false NOT NULL;--> statement-breakpoint
CREATE INDEX "staged_edits_by_collection" ON "staged_edits" USING btree ("collection","seq");--> statement-breakpoint
CREATE INDEX "staged_edits_by_expiry" ON "staged_edits" USING btree ("expires_at");--> statement-breakpoint
CREATE INDEX "staged_files_by_file" ON "staged_files" USING btree ("file");--> statement-breakpoint
CREATE INDEX "collections_temporary" ON "collections" USING btree ("pk") WHERE "temporary";