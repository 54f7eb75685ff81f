// Pages of a shop with Drizzle's relational queries, which fetch related rows by LEFT JOIN LATERAL.
//
// Run `make test-deps` and `make demo`, then the `export` line that it prints, then `psql -f shop.sql`, then
//     NODE_PATH=../../target/node/node_modules node with_drizzle.cjs

const { and, eq, exists, lte, relations, sql } = require("drizzle-orm");
const { drizzle } = require("drizzle-orm/node-postgres");
const { doublePrecision, integer, numeric, pgSchema, text } = require("drizzle-orm/pg-core");
const { Client } = require("pg");

const PAGE = 20;

const shop = pgSchema("shop");
const brands = shop.table("brands", { id: integer().primaryKey(), name: text() });
const products = shop.table("products", {
  id: integer().primaryKey(),
  brandId: integer("brand_id"),
  category: text(),
  price: numeric(),
  rating: doublePrecision(),
});
const reviews = shop.table("reviews", {
  id: integer().primaryKey(),
  productId: integer("product_id"),
  stars: integer(),
});
const offers = shop.table("offers", {
  id: integer().primaryKey(),
  productId: integer("product_id"),
  days: integer(),
});

const schema = {
  brands,
  products,
  reviews,
  ofProducts: relations(products, ({ one, many }) => ({
    brand: one(brands, { fields: [products.brandId], references: [brands.id] }),
    reviews: many(reviews),
  })),
  ofReviews: relations(reviews, ({ one }) => ({
    product: one(products, { fields: [reviews.productId], references: [products.id] }),
  })),
};

// The best by price and rating come first, and then the best of the rest.
function page(db, rivals, number) {
  return db.query.products.findMany({
    ...rivals,
    orderBy: ({ id, price, rating }) => [sql`skyline_rank('min, max', ${price}, ${rating}) over ()`, price, id],
    limit: PAGE,
    offset: (number - 1) * PAGE,
  });
}

async function main() {
  const client = new Client();
  await client.connect();
  const db = drizzle(client, { schema });
  const isAudio = (product) => eq(product.category, "audio");

  const counted = { where: isAudio, with: { brand: true, reviews: true } };
  for (const product of await page(db, counted, 1)) {
    console.log(`counted ${product.id} ${product.brand.name} ${product.reviews.length}`);
  }

  const fastOffers = (product) =>
    db.select().from(offers).where(and(eq(offers.productId, product.id), lte(offers.days, 3)));
  const fast = { where: (product) => and(isAudio(product), exists(fastOffers(product))), with: { brand: true } };
  for (const product of await page(db, fast, 1)) {
    console.log(`fast ${product.id} ${product.brand.name}`);
  }

  // Each product's related rows have an order and a limit of their own.
  const twoBest = { columns: { stars: true }, orderBy: (review, { desc }) => desc(review.stars), limit: 2 };
  for (const product of await page(db, { where: isAudio, with: { reviews: twoBest } }, 2)) {
    console.log(["praised", product.id, ...product.reviews.map((review) => review.stars)].join(" "));
  }
  await client.end();
}

main();
