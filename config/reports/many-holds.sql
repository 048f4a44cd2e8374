-- Items with many holds
-- Holds on the item itself, as of its last change. Holds on its bib are not counted.
-- :least=2 At least so many holds.
SELECT i.system_number, b.title, i.shelf_call_number AS call_number, i.barcode, i.location_code,
       i.hold_count AS holds
FROM sierra_items i
LEFT JOIN sierra_bibs b ON b.id = i.bib_id
WHERE NOT i.deleted AND i.hold_count >= :least
ORDER BY i.hold_count DESC, i.id;
