CREATE TABLE "charges" (
	"owner" text COLLATE "C" NOT NULL,
	"kind" text NOT NULL,
	"item" text COLLATE "C" NOT NULL,
	"bytes" bigint NOT NULL,
	"expires_at" timestamp (3) with time zone NOT NULL,
	CONSTRAINT "charges_owner_kind_item_pk" PRIMARY KEY("owner","kind","item")
);
--> statement-breakpoint
CREATE INDEX "charges_by_expiry" ON "charges" USING btree ("expires_at");