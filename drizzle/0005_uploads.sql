CREATE TABLE "thumbnails" (
	"sha256" text COLLATE "C" NOT NULL,
	"size" text NOT NULL,
	"bytes" integer,
	"failure" text,
	"making_until" timestamp (3) with time zone NOT NULL,
	CONSTRAINT "thumbnails_sha256_size_pk" PRIMARY KEY("sha256","size")
);
--> statement-breakpoint
CREATE TABLE "upload_parts" (
	"upload" text COLLATE "C" NOT NULL,
	"first_byte" bigint NOT NULL,
	"size" bigint NOT NULL,
	"name" text NOT NULL,
	CONSTRAINT "upload_parts_upload_first_byte_pk" PRIMARY KEY("upload","first_byte")
);
--> statement-breakpoint
CREATE TABLE "uploads" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"owner" text COLLATE "C" NOT NULL,
	"length" bigint,
	"received" bigint DEFAULT 0 NOT NULL,
	"wanted" json NOT NULL,
	"holder" text,
	"open_part" text,
	"is_finished" boolean DEFAULT false NOT NULL,
	"expires_at" timestamp (3) with time zone NOT NULL
);
--> statement-breakpoint
ALTER TABLE "upload_parts" ADD CONSTRAINT "upload_parts_upload_uploads_id_fk" FOREIGN KEY ("upload") REFERENCES "public"."uploads"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "uploads_by_expiry" ON "uploads" USING btree ("expires_at");