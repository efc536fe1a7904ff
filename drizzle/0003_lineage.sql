CREATE TABLE "lineage" (
	"collection" bigint NOT NULL,
	"block" bigint NOT NULL,
	"ids" jsonb NOT NULL,
	CONSTRAINT "lineage_collection_block_pk" PRIMARY KEY("collection","block")
);
