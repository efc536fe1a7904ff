CREATE TABLE "batches" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "batches_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"owner" text COLLATE "C" NOT NULL,
	"status" text NOT NULL,
	"created_at" timestamp (3) with time zone NOT NULL,
	"collections" text[] NOT NULL,
	"is_nested" boolean DEFAULT false NOT NULL,
	"done" integer,
	"summary" json NOT NULL,
	"results" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "claims" (
	"holder" text COLLATE "C" NOT NULL,
	"sha256" text COLLATE "C" NOT NULL,
	"is_removal" boolean DEFAULT false NOT NULL,
	"expires_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "collections" (
	"pk" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "collections_pk_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"id" text COLLATE "C" NOT NULL,
	"name" text NOT NULL,
	"meta" json NOT NULL,
	"version" bigint DEFAULT 0 NOT NULL,
	"count" integer DEFAULT 0 NOT NULL,
	"size" bigint DEFAULT 0 NOT NULL,
	"require_precondition" boolean NOT NULL,
	"deleted" boolean DEFAULT false NOT NULL,
	"created_at" timestamp (3) with time zone DEFAULT now() NOT NULL,
	"updated_at" timestamp (3) with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "collections_id_unique" UNIQUE("id")
);
--> statement-breakpoint
CREATE TABLE "files" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "files_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"name" text NOT NULL,
	"type" text NOT NULL,
	"size" bigint NOT NULL,
	"sha256" text COLLATE "C" NOT NULL,
	"owner" text COLLATE "C" NOT NULL,
	"private" boolean NOT NULL,
	"temporary" boolean NOT NULL,
	"expires_at" timestamp (3) with time zone,
	"remaining_downloads" integer,
	"created_at" timestamp (3) with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "idempotency" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"fingerprint" text NOT NULL,
	"answer" text NOT NULL,
	"body" text,
	"created_at" timestamp (3) with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "jobs" (
	"seq" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "jobs_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"batch" text COLLATE "C" NOT NULL,
	"collections" text[] NOT NULL,
	"payload" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "keys" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "keys_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"secret_hash" text COLLATE "C" NOT NULL,
	"name" text NOT NULL,
	"access" text NOT NULL,
	"collections" text[],
	"quota" bigint,
	"used" bigint DEFAULT 0 NOT NULL,
	"revoked" boolean DEFAULT false NOT NULL,
	"created_at" timestamp (3) with time zone NOT NULL,
	"expires_at" timestamp (3) with time zone,
	CONSTRAINT "keys_secret_hash_unique" UNIQUE("secret_hash")
);
--> statement-breakpoint
CREATE TABLE "links" (
	"collection" bigint NOT NULL,
	"version" bigint NOT NULL,
	"position" text COLLATE "C" NOT NULL,
	"name_key" text COLLATE "C" NOT NULL,
	"name" text NOT NULL,
	"file" text COLLATE "C" NOT NULL,
	"meta" json NOT NULL,
	CONSTRAINT "links_collection_name_key_pk" PRIMARY KEY("collection","name_key")
);
--> statement-breakpoint
CREATE TABLE "releases" (
	"file" text COLLATE "C" NOT NULL,
	"from_link" boolean DEFAULT true NOT NULL,
	"released_at" timestamp (3) with time zone DEFAULT clock_timestamp() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "secrets" (
	"name" text PRIMARY KEY NOT NULL,
	"value" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "versions" (
	"collection" bigint NOT NULL,
	"version" bigint NOT NULL,
	"created_at" timestamp (3) with time zone NOT NULL,
	"replaced_at" timestamp (3) with time zone,
	"key_name" text NOT NULL,
	"batch" text,
	"changes" json NOT NULL,
	"rows_out" text NOT NULL,
	"rows_in" text NOT NULL,
	CONSTRAINT "versions_collection_version_pk" PRIMARY KEY("collection","version")
);
--> statement-breakpoint
ALTER TABLE "links" ADD CONSTRAINT "links_file_files_id_fk" FOREIGN KEY ("file") REFERENCES "public"."files"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "batches_by_seq" ON "batches" USING btree ("seq");--> statement-breakpoint
CREATE INDEX "batches_by_time" ON "batches" USING btree ("created_at");--> statement-breakpoint
CREATE INDEX "claims_by_holder" ON "claims" USING btree ("holder");--> statement-breakpoint
CREATE INDEX "claims_by_hash" ON "claims" USING btree ("sha256");--> statement-breakpoint
CREATE INDEX "files_by_seq" ON "files" USING btree ("seq");--> statement-breakpoint
CREATE INDEX "files_by_hash" ON "files" USING btree ("sha256");--> statement-breakpoint
CREATE INDEX "files_by_expiry" ON "files" USING btree ("expires_at") WHERE expires_at is not null;--> statement-breakpoint
CREATE INDEX "idempotency_by_age" ON "idempotency" USING btree ("created_at");--> statement-breakpoint
CREATE INDEX "keys_by_seq" ON "keys" USING btree ("seq");--> statement-breakpoint
CREATE INDEX "keys_by_collection" ON "keys" USING gin ("collections");--> statement-breakpoint
CREATE INDEX "links_in_order" ON "links" USING btree ("collection","position") WHERE position > '';--> statement-breakpoint
CREATE INDEX "links_by_file" ON "links" USING btree ("file");--> statement-breakpoint
CREATE INDEX "releases_by_file" ON "releases" USING btree ("file");--> statement-breakpoint
CREATE INDEX "releases_by_age" ON "releases" USING btree ("from_link","released_at");--> statement-breakpoint
CREATE INDEX "versions_by_age" ON "versions" USING btree ("replaced_at") WHERE replaced_at is not null;--> statement-breakpoint
-- Compressing these would take a fifth of a large patch's time.
ALTER TABLE "batches" ALTER COLUMN "results" SET STORAGE EXTERNAL;--> statement-breakpoint
ALTER TABLE "versions" ALTER COLUMN "rows_out" SET STORAGE EXTERNAL, ALTER COLUMN "rows_in" SET STORAGE EXTERNAL;--> statement-breakpoint
ALTER TABLE "idempotency" ALTER COLUMN "body" SET STORAGE EXTERNAL;
