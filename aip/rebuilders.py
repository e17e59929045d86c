from aip.making import folder_records as folder_records
