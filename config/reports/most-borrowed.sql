-- Most borrowed titles
-- Titles by all the checkouts of the items that they have now.
-- :top=100 How many titles.
-- :location= How location codes start.
SELECT b.system_number, b.title, b.author, count(*) AS items, sum(i.checkouts) AS checkouts
FROM sierra_items i
JOIN sierra_bibs b ON b.id = i.bib_id
WHERE NOT i.deleted AND coalesce(i.location_code, '') LIKE :location || '%'
GROUP BY b.id
HAVING sum(i.checkouts) > 0
ORDER BY sum(i.checkouts) DESC, b.id
LIMIT :top;
