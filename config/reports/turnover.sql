-- Turnover by class
-- Checkouts for each item, last year and this, by how call numbers start.
-- :length=1 How many characters make a class.
-- :location= How location codes start.
SELECT upper(substr(shelf_call_number, 1, :length)) AS class,
       count(*) AS items,
       coalesce(sum(checkouts_last_year), 0) AS checkouts_last_year,
       coalesce(sum(checkouts_this_year), 0) AS checkouts_this_year,
       round(1.0 * coalesce(sum(checkouts_last_year), 0) / count(*), 2) AS turnover_last_year
FROM sierra_items
WHERE NOT deleted AND shelf_call_number IS NOT NULL
  AND coalesce(location_code, '') LIKE :location || '%'
GROUP BY 1
ORDER BY 1;
