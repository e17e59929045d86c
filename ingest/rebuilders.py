from ingest.pipeline import folder_records as folder_records
